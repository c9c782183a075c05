"""From an engine's solution to the explanation that the caller gets."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fstshap._numeric import Scaled, common_scale
from fstshap._types import Floats
from fstshap.engines.base import Engine, Query, ShapleyValues
from fstshap.engines.precision import check_solution
from fstshap.errors import InputError, PrecisionError
from fstshap.explainer.advice import note_on_flattened_edits, note_on_skipping_side
from fstshap.explainer.players import Players
from fstshap.groups import split_runs
from fstshap.models.base import Model, Outcome
from fstshap.models.choices import Choices
from fstshap.positions import position_names
from fstshap.results.explanation import Explanation
from fstshap.tokens import join_tokens

# A value this far below the scores is rounding error.
_NOISE = 1e-10


class SolvedQuery(NamedTuple):
    """A solution, with the engine that found it and the query as that engine saw it.

    An input without players has no solution. The prediction is there if a batch has found it.
    """

    engine: Engine
    query: Query
    solution: ShapleyValues | None
    prediction: Scaled | None = None


def explanation_of(  # noqa: PLR0913 - the parts of an explanation
    model: Model,
    players: Players,
    found: SolvedQuery,
    background: str | None,
    notes: tuple[str, ...],
    *,
    interactions: bool,
) -> Explanation:
    """Check a solution against the model's own prediction, and add what the model has to say.

    `background` is in words, and `notes` are those on the input's own background, if it has one.
    """
    engine, query, solution, prediction = found
    # For a focus, this model holds the context, and counts a target only where it starts inside.
    focused = engine.setting.model
    prediction = prediction or focused.predict(query.symbols)
    if solution is None:
        solution = ShapleyValues(np.zeros(0), *prediction)
    else:
        check_solution(engine, query, solution, prediction)
    peak = max(map(abs, solution.values.tolist()), default=0.0)
    scale = common_scale(
        Scaled(max(peak, abs(solution.base_value)), solution.log_scale), prediction
    )

    def rescaled(numbers: Any) -> Any:
        is_right = numbers is None or scale == solution.log_scale
        return numbers if is_right else Scaled(numbers, solution.log_scale).at(scale)

    values = rescaled(solution.values)
    score = float(prediction.at(scale))
    base_value = float(rescaled(solution.base_value))
    base_error = rescaled(solution.base_error)
    output = focused.output(query.symbols, score)
    notes += model.notes_on(players.typed) + model.notes_on_rejection(players.typed, score)
    unit = model.unit
    parts: Mapping[str, float] | None = None
    versus = None
    if players.others is not None:
        versus = tuple(join_tokens(run, unit) for run in players.others)
        parts, on_versus = _compared(model, players, values)
        notes = tuple(dict.fromkeys(notes + on_versus))
    elif len(values):
        noise = _NOISE * max(abs(score), abs(base_value))
        is_flat = bool(rescaled(peak) <= noise)
        is_constant = is_flat and abs(rescaled(solution.term_size) - abs(score)) <= noise
        empty = base_value if engine.setting.kind == "deletion" else None
        is_exact = solution.standard_errors is None
        outcome = Outcome(score, output, empty, is_flat, is_constant, is_exact)
        notes += focused.notes_on_game(outcome)
    matrix = _interactions(found, values, scale) if interactions else None
    costs, orders = model.token_costs(players.query.symbols) or (None, None)
    names = model.feature_names
    if names is not None and len(players.lengths) < len(names):
        names = tuple(" + ".join(run) for run in split_runs(names, players.lengths))
    return Explanation(
        tokens=players.tokens(unit),
        values=_in_context(values, players),
        base_value=base_value,
        prediction=score,
        log_scale=scale,
        score=model.score,
        kind=engine.setting.kind,
        engine=engine.name,
        unit=unit,
        feature_names=names,
        standard_errors=_in_context(rescaled(solution.standard_errors), players),
        base_error=None if base_error is None else float(base_error),
        interactions=_in_context(matrix, players),
        notes=notes,
        output=output,
        focus=(players.entries.start, players.entries.stop) if players.has_focus else None,
        versus=versus,
        token_costs=costs,
        token_orders=orders,
        score_parts=parts,
        target=model.target_text,
        lines=_lines_read(model, players),
        model=model.name,
        background=background,
        player_unit=players.unit,
        score_name=engine.setting.score_name,
        position_names=position_names(engine.setting.positions, len(players.lengths)),
    )


def _compared(
    model: Model, players: Players, values: Floats
) -> tuple[Mapping[str, float] | None, tuple[str, ...]]:
    """Return the named parts of the difference from the reference, if any, and notes on it."""
    query = players.query
    reference = tuple(token for run in players.others or () for token in run)
    choices = Choices.between(query.others or (), query.runs(query.symbols))
    lattice = model if players.lattice is None else players.lattice()
    parts, on_parts = lattice.compare(players.typed, reference)
    return parts, (
        *model.notes_on(reference),
        *on_parts,
        *(model.notes_on_mixtures(choices) if choices.runs else ()),
        *note_on_flattened_edits(model, players),
        *note_on_skipping_side(players, values),
    )


def _lines_read(model: Model, players: Players) -> tuple[str, ...] | None:
    """Return the lines of a grammar's source that read each entry, if the source was recorded."""
    if model.unit != "characters" or model.origin is None or model.origin.root is None:
        return None
    by_character = model.origin.lines_read(join_tokens(players.typed, model.unit))
    runs = split_runs(by_character, players.lengths)
    return tuple(", ".join(dict.fromkeys(filter(None, run))) for run in runs)


def _in_context(numbers: Any, players: Players) -> Any:
    """Give each entry that is no player a 0, along every axis."""
    if numbers is None or not players.has_focus:
        return numbers
    return np.pad(numbers, (players.first, len(players.lengths) - players.entries.stop))


def _interactions(found: SolvedQuery, values: Floats, scale: float) -> Floats:
    if found.solution is None:
        return np.zeros((0, 0))
    found.engine.setting.check_memory(40 * len(values) ** 2, "The matrix of interactions")
    matrix = found.engine.pair_indices(found.query).at(scale) / 2
    np.fill_diagonal(matrix, 0.0)
    return matrix + np.diag(values - matrix.sum(axis=1))


def stack_values(explanations: list[Explanation]) -> Floats:
    """Return the values of explanations as the rows of one array, if they fit into one."""
    for place, found in enumerate(explanations):
        if len(found.values) != len(explanations[0].values):
            raise InputError(
                f"xs[{place}] has {len(found.values)} values and xs[0] has "
                f"{len(explanations[0].values)}, so they make no array. Use explain_many."
            )
        if found.log_scale:
            raise PrecisionError(
                f"The values of xs[{place}] are outside the float range. Use explain_many, whose "
                "results have a log_scale."
            )
    return np.array([found.values for found in explanations], ndmin=2)[: len(explanations)]
