"""The construction of Marzouk and de la Higuera (ICML 2024), on pynini, step by step.

A pattern is a sequence with None where the paper writes `#`. Positions count from 0. Every machine
is a log64 FST over the labels of one `Alphabet`, and gives a string the sum over its paths of
exp(-cost).

Start with docs/tutorials/construction.md, and then `construction`: its class `Construction` has
`shap`, `shap1`, `shap2` and `machines`. It composes the machines of `build` with the `operators`.
`dnf` has the reductions of trees and DNFs. All their public names are listed here.
"""

from fstshap.machines.alphabet import Alphabet
from fstshap.machines.build import (
    gap_probabilities,
    markov_acceptor,
    match_transducer,
    model_acceptors,
    pattern_acceptor,
    reciprocal_acceptor,
    swap_transducer,
)
from fstshap.machines.construction import Construction
from fstshap.machines.dnf import clause_to_pattern, dnf_to_fst, pattern_to_acceptor, tree_to_dnf
from fstshap.machines.operators import (
    inverse,
    multiplicative,
    partition_constant,
    product,
    projection,
    sum_of,
    weight_of,
)
from fstshap.machines.patterns import matches, patterns, swap

__all__ = [
    "Alphabet",
    "Construction",
    "clause_to_pattern",
    "dnf_to_fst",
    "gap_probabilities",
    "inverse",
    "markov_acceptor",
    "match_transducer",
    "matches",
    "model_acceptors",
    "multiplicative",
    "partition_constant",
    "pattern_acceptor",
    "pattern_to_acceptor",
    "patterns",
    "product",
    "projection",
    "reciprocal_acceptor",
    "sum_of",
    "swap",
    "swap_transducer",
    "tree_to_dnf",
    "weight_of",
]
