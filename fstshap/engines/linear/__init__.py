"""The engines that see any model as a linear form: a weighted automaton over the real numbers.

`sweep`, `enumeration` and `openfst` are the engines, and `preparation` holds the work that their
inputs share. `step_maps` and `sparse_product` join the model with the background. The other
modules are passes, as `engines.quadrature` defines them. A conditional input takes the first of
these that suits it: `dense/`, `segment_rows`, and `conditional`, which serves every case.

Some terms that all of them use (docs/method.md has the mathematics):

- An *anchor* is a shown position. The start of the input counts as one.
- A *segment* leads from one anchor to the next, over hidden positions.
- G(j, k) is the probability of the input's symbol at k, given its symbol at j. Conditioning on
  the shown symbols divides by G for each segment.
- A *block* is an array of forward or backward weights: a row for each state, and a column for
  each set of odds.
- A *channel* is the part of a block whose paths have the same last anchor.
- A *slot* is one of the background's states at a position. It emits one symbol.
- *Drift* is how far, in nats, the numbers in a block can have grown or shrunk since it was last
  rescaled.
"""
