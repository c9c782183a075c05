"""What the page says about inputs of one length: which positions, symbols and pairs matter."""

from collections.abc import Iterator, Sequence

import numpy as np

from fstshap._types import Symbol
from fstshap.reports.blocks import (
    Block,
    Cell,
    Folded,
    Number,
    Paragraph,
    Table,
    count_cell,
    count_of,
    listing,
)
from fstshap.reports.by_position import PositionTotals
from fstshap.reports.escape import isolate, shorten, visible
from fstshap.reports.view import largest_first, spell

_MOST_NAMED = 3
_MOST_ROWS = 12
_MOST_SYMBOLS = 12
# A mean this far below the largest is rounding error.
_NOISE = 1e-12


def cell_text(totals: PositionTotals, position: int, symbol: Symbol) -> str:
    """Name a symbol at a position, as in "G at 7"."""
    return f"{_shown(symbol)} at {_shown(totals.names[position])}"


def position_finding(totals: PositionTotals) -> str:
    """Name the positions that have at least half the effect of the strongest."""
    sizes = totals.mean_magnitudes()
    peak = float(sizes.max())
    strong = np.flatnonzero(sizes >= peak / 2).tolist()
    names = listing([_shown(totals.names[k]) for k in strong])
    amounts = listing([spell(sizes[k], peak, signed=False) for k in strong])
    if len(strong) > _MOST_NAMED:
        opening = f"No position stands out: {len(strong):,} have at least half the largest effect."
    else:
        subject = f"Positions {names} move" if len(strong) > 1 else f"Position {names} moves"
        opening = f"{subject} the score most, by {amounts} on average."
    (position, symbol), sums = max(totals.cells.items(), key=lambda cell: abs(cell[1].value))
    scale = f" These numbers are times exp({totals.log_scale:.10g})." * bool(totals.log_scale)
    return (
        f'{opening} In all, "{_shown(symbol)}" at '
        f"{_shown(totals.names[position])} moves the score most: it occurs "
        f"{count_of(sums.count, 'time')}, with a mean value of "
        f"{spell(sums.mean, abs(sums.mean))}.{scale}"
    )


def position_blocks(totals: PositionTotals, tag_end: str) -> Iterator[Block]:
    """Give the map of position by symbol, unless it is too wide, and the list of its cells."""
    count = len(totals.names)
    most = count if count <= 2 * _MOST_ROWS else _MOST_ROWS
    has_map = len(totals.symbols()) <= _MOST_SYMBOLS
    if has_map:
        shown = sorted(largest_first(totals.mean_magnitudes())[:most].tolist())
        cut = f", at the {len(shown)} of {count:,} that matter most" * (count > len(shown))
        yield _map(totals, shown, f"Mean value by position and symbol{cut}")
    yield _cells_table(totals, tag_end)
    if has_map and count > most:
        yield Folded(f"All {count:,} positions", [_map(totals, range(count), "")])


def pair_blocks(totals: PositionTotals, unit: str) -> Iterator[Block]:
    """Give the pairs that interact most, if interactions were computed."""
    if (found := totals.mean_interactions()) is None:
        return
    means, sizes = found
    firsts, seconds = np.nonzero(np.triu(sizes) > _NOISE * totals.mean_magnitudes().max())
    chosen = largest_first(sizes[firsts, seconds])[:_MOST_ROWS]
    peak = float(sizes.max())
    rows = [
        (
            f"{_shown(totals.names[i])} with {_shown(totals.names[j])}",
            Number(means[i, j], _mean_text(means[i, j], peak)),
            Number(sizes[i, j], spell(sizes[i, j], peak, signed=False)),
        )
        for i, j in zip(firsts[chosen], seconds[chosen], strict=True)
    ]
    caption = "Strongest pairs (what two add together, beyond each alone)"
    table = Table(caption, (unit, "mean interaction", "mean size"), rows)
    yield table if rows else Paragraph(f"No two {unit} interact.")


def _map(totals: PositionTotals, positions: Sequence[int], caption: str) -> Table:
    symbols = totals.symbols()
    peak = max(abs(sums.mean) for sums in totals.cells.values())

    def cell(position: int, symbol: Symbol) -> Cell:
        if (sums := totals.cells.get((position, symbol))) is None:
            return Number(0, "·")
        text = _mean_text(sums.mean, 10 * peak)
        return Number(sums.mean / (peak or 1), text if float(text) else "0")

    rows = [[_shown(totals.names[k]), *(cell(k, symbol) for symbol in symbols)] for k in positions]
    return Table(caption, ("position", *map(_shown, symbols)), rows, is_shaded=True)


def _cells_table(totals: PositionTotals, tag_end: str) -> Table:
    cells = sorted(totals.cells.items(), key=lambda cell: -abs(cell[1].mean))
    peak = abs(cells[0][1].mean)
    rows: list[tuple[str, Number, Number, Number]] = []
    for cell, sums in cells:
        error = f" ± {spell(sums.error / sums.count, peak, signed=False)}" * bool(sums.error)
        size = Number(abs(sums.mean), _mean_text(abs(sums.mean), peak).removeprefix("+"))
        mean = Number(sums.mean, _mean_text(sums.mean, peak) + error)
        rows.append((cell_text(totals, *cell), count_cell(sums.count), size, mean))
    tags = [f"symbol: {row[0]}{tag_end}" for row in rows]
    headings = ("symbol", "inputs", "size", "mean")
    return Table("Symbols at their positions", headings, rows, tags, sorted_by=2, bars_for=3)


def _mean_text(mean: float, peak: float) -> str:
    return spell(mean if abs(mean) > _NOISE * peak else 0.0, peak)


def _shown(symbol: Symbol) -> str:
    return isolate(shorten(visible(symbol), 100))
