"""The stage after NeMo's verbalizer, which NeMo runs with pynini's `top_rewrite`."""

import pynini

from fstshap.automata.epsilon import check_has_best_path
from fstshap.automata.operations import string_acceptor
from fstshap.automata.paths import float32_best_path
from fstshap.diagnosis.pipeline.fst_stage import FstRewrite, FstStage, Lattice
from fstshap.errors import InputError


class PostProcessor(FstStage):
    """It removes the outputs' epsilons before it takes the shortest path.

    That breaks ties another way, and NeMo's English stage has ties before quotation marks.
    """

    def __init__(self, stage: FstStage) -> None:
        super().__init__(stage.model, stage.name, stage.source)

    def apply(self, text: str) -> FstRewrite | None:
        lattice = self.lattice(text)
        if lattice is None:
            return None
        written = string_acceptor(_top_rewrite(lattice), "standard")
        return self.rewrite(text, lattice, float32_best_path(pynini.compose(lattice.fst, written)))

    def output_for(self, text: str) -> str | None:
        try:
            lattice = self.lattice(text)
        except InputError:
            return None
        return None if lattice is None else lattice.machine.outputs.text(_top_rewrite(lattice))


def _top_rewrite(lattice: Lattice) -> list[int]:
    check_has_best_path(lattice.fst)
    outputs = pynini.project(lattice.fst, "output").rmepsilon()
    return [label for label in pynini.shortestpath(outputs).paths().olabels() if label]
