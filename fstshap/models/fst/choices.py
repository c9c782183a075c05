"""A choice game on an FST: the row of choices is composed with the machine first."""

from fstshap.automata.cost_form import needs_reject_cost
from fstshap.automata.linear_form import LinearForm
from fstshap.errors import LimitError, ModelError, option
from fstshap.models.choices import (
    BYTES_PER_ARC,
    MIXTURES_UNCHECKED,
    CheckMemory,
    ChoiceForm,
    Choices,
)
from fstshap.models.fst import scores
from fstshap.models.fst.frames import Framed
from fstshap.models.fst.scored_machine import ScoredMachine

_PLAYERS_AT_ONCE = 128
# A composition that has to be determinized is hopeless past about this size.
_ARCS_PER_STATE = 2
_ARCS_PER_PLAYER = 500
_MOST_COUNTED = 50


def choice_form(scored: ScoredMachine, choices: Choices, check_memory: CheckMemory) -> ChoiceForm:
    """Return the score as an automaton that reads each player's choice, hidden or shown."""
    players = len(choices.runs)
    most_arcs = scored.machine.max_arcs
    if scored.needs_determinization:
        most_arcs = _ARCS_PER_STATE * scored.machine.max_states + _ARCS_PER_PLAYER * players
    try:
        paths = scored.with_target(_composed(scored, choices, most_arcs))
        form = _over_bits(scored.build_score(paths), players)
    except LimitError:
        raise LimitError(
            f"The strings that {players:,} players can spell have too many readings to sum "
            f"exactly. Use fewer players, with {option('groups', 'words')} or {option('focus')}, "
            f"or raise {option('max_states')} from {scored.machine.max_states:,}. For an "
            f"estimate, give {option('max_error', 0.01)}."
        ) from None
    if form.undefined and ChoiceForm.from_linear(form.undefined, players).final.any():
        raise ModelError(needs_reject_cost("some of the strings that the players can spell"))
    check_memory(BYTES_PER_ARC * len(form.weights))
    return ChoiceForm.from_linear(form, players)


def notes_on_mixtures(scored: ScoredMachine, choices: Choices) -> tuple[str, ...]:
    """Say how many of the strings that the choices spell have no path, if any have none."""
    players = len(choices.runs)
    paths = scored.compose(scored.row(choices)).table
    try:
        accepted = _over_bits(scores.Accept.of(paths, scored.machine.max_states), players)
    except LimitError:
        return (MIXTURES_UNCHECKED,)
    form = ChoiceForm.from_linear(accepted, players)
    share = form.initial
    for hidden, shown in form.moves:
        share = (share @ hidden + share @ shown) / 2
    if not (missing := 1 - float(share @ form.final)):
        return ()
    ways = 2**players
    count = f"{round(missing * ways):,} of the {ways:,}" if players < _MOST_COUNTED else "some"
    score = scored.reject_cost if scored.score == "cost" else 0
    if score is None:  # an estimate may not have met one
        raise ModelError(needs_reject_cost("some mixtures of the two inputs"))
    note = (
        f"The model has no path for {count} ways to choose a side of each edit, the two inputs "
        f"included. Such a string is scored as {scored.score} {score:g}."
    )
    return (note,)


def _composed(scored: ScoredMachine, choices: Choices, most_arcs: float) -> Framed:
    """Return the paths of the strings that the choices spell, unless they have too many arcs.

    Composition cannot stop at a limit, so a long row is first tried by its first half.
    """
    machine = scored.machine
    players = len(choices.runs)
    if players > _PLAYERS_AT_ONCE and players * machine.table.n_arcs > machine.max_arcs:
        half = players // 2
        _composed(scored, Choices(choices.runs[:half], choices.fixed[: half + 1]), most_arcs / 2)
    framed = scored.compose(scored.row(choices))
    if framed.table.n_arcs > most_arcs:
        raise LimitError
    return framed


def _over_bits(score: scores.Score, players: int) -> LinearForm:
    return score.without_epsilons().forms(2)(players)
