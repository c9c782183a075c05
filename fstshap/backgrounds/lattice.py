"""A lattice as a background: the recogniser's alternatives to the input."""

from fstshap.backgrounds.automaton import AutomatonBackground
from fstshap.backgrounds.base import Background, Trellis
from fstshap.errors import BackgroundError, InputError, option
from fstshap.models.base import Model
from fstshap.models.lattice import LatticeModel, spell_lengths

_PROJECTION = (
    "The background is a Markov projection of the lattice: the per-position bigram of its paths "
    "of the input's length. It can join parts of different paths."
)


class LatticeBackground(AutomatonBackground):
    """The paths as long as the input: their per-position bigram, or whole if interventional."""

    def __init__(self, model: Model, *, markov: bool = True) -> None:
        if not isinstance(model, LatticeModel):
            raise BackgroundError(
                f"{option('lattice')} applies to a file or an FST, not to {model!r}; leave it out."
            )
        super().__init__(model, markov=markov)
        self._lattice = model
        self.notes = (*model.notes, _PROJECTION) if markov else model.notes

    def __repr__(self) -> str:
        return f"<LatticeBackground of {self._lattice!r}>"

    def for_kind(self, kind: str) -> Background:
        """Interventional values need no conditioning, and so no projection."""
        if kind != "interventional":
            return self
        whole = LatticeBackground(self._lattice, markov=False)
        whole.notes = tuple(note for note in self.notes if note != _PROJECTION)
        return whole

    def trellis(self, length: int) -> Trellis:
        if length not in self._lattice.lengths:
            raise InputError(
                f"The input has {length} {self._lattice.unit}, and the lattice's paths have "
                f"{spell_lengths(self._lattice.lengths)}. Give an input of such a length, or "
                "another background."
            )
        return super().trellis(length)
