"""The engines that see any model as a linear form: a weighted automaton over the real numbers.

Start with docs/method.md. Then read these, in order:

1. `step_maps`: the product of the model and the background, as a map for each position.
   `full_product` and `sparse_product` build it.
2. `interventional`: the simplest forward and backward pass over those maps.
3. `conditional`: the pass that also divides by G, for any model and chain.
4. `sweep`: the engine that chooses a pass. `segment_rows` and `dense/` are quicker forms of the
   conditional one, for short inputs and for small dense models.

`enumeration` and `openfst` are other engines, and `preparation` holds the work that inputs share.
`games` states the sweep's games for `engines.sets`.

- An *anchor* is a shown position. The start of the input counts as one.
- A *segment* leads from one anchor to the next, over hidden positions.
- G(j, k) is the probability of the input's symbol at k, given its symbol at j. Conditioning on
  the shown symbols divides by G for each segment.
"""
