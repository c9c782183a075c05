"""hmmlearn's CategoricalHMM as a model: the likelihood of a sequence."""

from typing import Any

import numpy as np
from scipy import sparse

from fstshap._numeric import finite_array
from fstshap._types import Floats, Symbols
from fstshap.errors import LimitError, ModelError, OptionError, listing, option
from fstshap.formats.read_options import ReadOptions
from fstshap.models.base import Outcome
from fstshap.models.weighted import WeightedAutomaton

# Every arc takes about 50 bytes by the time that an engine holds it.
MAX_ARCS = 50_000_000
# Below this many states, or above this share of entries, plain arrays are the smaller and faster.
_DENSE_STATES = 32
_DENSE_SHARE = 0.25
_TINY_LIKELIHOOD = 1e-12
_PARAMETERS = ("startprob_", "transmat_", "emissionprob_")


class HmmModel(WeightedAutomaton):
    """An arc moves to a hidden state and emits from it. One more state comes before them all.

    Args:
        moves: (1 + states, states) the start probabilities, then the transition matrix.
        emissions: (states, symbols)
        names: (symbols,) what the user calls each symbol.
    """

    def __init__(self, moves: Floats, emissions: Floats, names: Symbols) -> None:
        size = len(moves)
        square = np.column_stack([np.zeros(size), moves])
        is_dense = size <= _DENSE_STATES or np.count_nonzero(square) > _DENSE_SHARE * square.size
        arcs = len(names) * (square.size if is_dense else np.count_nonzero(square))
        if arcs > MAX_ARCS:
            raise LimitError(
                f"An HMM of {size - 1:,} states and {len(names):,} symbols makes {arcs:,} arcs, "
                f"and the limit is {MAX_ARCS:,}. Merge its rare symbols into one."
            )
        square = square if is_dense else sparse.csr_array(square)
        columns = np.vstack([np.zeros(len(names)), emissions]).T
        matrices = {name: square * column for name, column in zip(names, columns, strict=True)}
        super().__init__(np.eye(1, size)[0], matrices, np.ones(size))
        self._name_of: dict[Any, Any] = dict(enumerate(names))

    def __repr__(self) -> str:
        return f"<HmmModel: {len(self.initial) - 1:,} states, {len(self.alphabet):,} symbols>"

    def tokenize(self, x: Any) -> Symbols:
        """Also take hmmlearn's own form: a column of symbol numbers."""
        rows = x.to_numpy() if hasattr(x, "to_numpy") else x
        rows = rows.tolist() if hasattr(rows, "tolist") else rows
        if isinstance(rows, list) and all(isinstance(r, list) and len(r) == 1 for r in rows):
            x = [row[0] for row in rows]
        return tuple(self._name_of.get(token, token) for token in super().tokenize(x))

    def notes_on_game(self, outcome: Outcome) -> tuple[str, ...]:
        if outcome.prediction >= _TINY_LIKELIHOOD:
            return super().notes_on_game(outcome)
        note = (
            "A likelihood this small gives values that are as small, and hard to compare. For "
            f"values in nats, give {option('score', 'total_cost')}."
        )
        return (note,)

    def describe(self) -> dict[str, str]:
        return {"model": "hidden Markov model", "states": f"{len(self.initial) - 1:,}"}


def hmm_to_model(estimator: Any, options: ReadOptions) -> HmmModel:
    """Copy a fitted CategoricalHMM. The prediction is exp of what its `score` method returns."""
    kind = type(estimator).__name__
    if not any(base.__name__ == "CategoricalHMM" for base in type(estimator).__mro__):
        raise ModelError(
            f"A {kind} cannot be explained: only hmmlearn's CategoricalHMM gives each string of "
            "symbols a likelihood. Turn the observations into symbols, and fit one of those."
        )
    options.allow_only("an HMM", "score")
    if options.score not in (None, "weight"):
        raise OptionError(
            f"{option('score', options.score)} does not apply to an HMM, whose score is its "
            f"likelihood. Leave it out, or give {option('score', 'total_cost')} for -ln of that."
        )
    if missing := [name for name in _PARAMETERS if not hasattr(estimator, name)]:
        raise ModelError(f"The {kind} is not fitted: it lacks {listing(missing)}. Call fit first.")
    start, moves, emissions = (
        finite_array(getattr(estimator, name), name, ModelError) for name in _PARAMETERS
    )
    states = start.size
    _check_rows("startprob_", start, (states,))
    _check_rows("transmat_", moves, (states, states))
    _check_rows("emissionprob_", emissions, (states, *emissions.shape[-1:]))
    return HmmModel(np.vstack([start, moves]), emissions, _names(emissions.shape[1], options))


def _check_rows(name: str, array: Floats, shape: tuple[int, ...]) -> None:
    """The tolerance is hmmlearn's own. Rows are not normalised, since it does not do so."""
    if array.shape != shape:
        raise ModelError(f"{name} has shape {array.shape}, and should have {shape}; fit again.")
    rows = np.atleast_2d(array)
    sums = rows.sum(axis=1)
    negative = rows.min(axis=1, initial=0.0) < 0
    if (is_wrong := negative | ~np.isclose(sums, 1)).any():
        row = is_wrong.argmax()
        place = name if array.ndim == 1 else f"Row {row} of {name}"
        fault = "has a negative entry" if negative[row] else f"sums to {sums[row]:.9g}, not 1"
        raise ModelError(
            f"{place} {fault}. Set it to probabilities; if fitting never used that state, fit "
            "fewer states."
        )


def _names(size: int, options: ReadOptions) -> Symbols:
    names = options.input_names
    if names is None:
        return tuple(range(size))
    if names.keys() != set(range(size)) or len(set(names.values())) < size:
        raise OptionError(
            f"{option('symbols')} must give the HMM's symbols, 0 to {size - 1}, a name each, and "
            f"it has the numbers {listing(sorted(names))}."
        )
    return tuple(names[number] for number in range(size))
