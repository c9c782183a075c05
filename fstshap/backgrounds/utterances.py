"""One utterance of an archive, as a transcript, a model and a background."""

from typing import TYPE_CHECKING

from fstshap._types import Symbols
from fstshap.backgrounds.automaton import wants_bigram
from fstshap.backgrounds.base import Background
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Model
from fstshap.options import ScoreName

if TYPE_CHECKING:  # every explainer imports this module, and few read lattices
    from fstshap.models.lattice.archive import SpelledGraph


class UtteranceData:
    """All of `fstshap.Utterance` that explanations need. That class adds the diagnosis."""

    def __init__(self, key: str, spelled: "SpelledGraph", normalize: str | None = None) -> None:
        self.key = key
        self.words: Symbols = spelled.words
        self.notes = spelled.graph.notes
        self._spelled = spelled
        self._normalize = normalize

    def __repr__(self) -> str:
        return f"<Utterance {self.key!r}: {' '.join(map(str, self.words))}>"

    def model(self, *, score: ScoreName | None = None, reject_cost: float | None = None) -> Model:
        """Return the lattice as a model. By default it gives the posterior of a word string.

        Args:
            score: As in `load_model`.
            reject_cost: Likewise.

        Examples:
            >>> lattices = fstshap.load_lattices("data/command.slf")
            >>> round(next(lattices).model()("turn on the kitchen light"), 2)
            0.35
        """
        from fstshap.models.lattice.model import LatticeModel

        options = ReadOptions(token_type=self._spelled.token_type, normalize=self._normalize)
        model = LatticeModel(self._spelled.graph, options, self.key)
        is_default = score is None and reject_cost is None
        return model if is_default else model.scored(score, reject_cost=reject_cost)

    def background(self, *, order: int | None = None) -> Background:
        """Return the lattice as a background: the recogniser's alternatives to an input.

        Args:
            order: With 2, only the lattice's per-position bigram is kept. That is quick at any
                length, but can join parts of different paths.

        Examples:
            >>> utterance = next(fstshap.load_lattices("data/command.slf"))
            >>> explainer = fstshap.Explainer("data/commands.arpa", utterance.background())
            >>> explainer.explain(utterance).tokens
            ('turn', 'on', 'the', 'kitchen', 'light')
        """
        from fstshap.backgrounds.lattice import LatticeBackground

        return LatticeBackground(self.model(), markov=wants_bigram(order))
