"""From the arguments of `fstshap explain` to its inputs, each with what is its own."""

import argparse
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from fstshap.batch.feed import Item
from fstshap.cli import flags
from fstshap.cli.inputs import InputFile, text_items
from fstshap.cli.references import References, check_blank_lines, with_versus
from fstshap.explainer import Explainer
from fstshap.formats.files import display_name


class Inputs(NamedTuple):
    """A run's inputs, their number if it is known, and whether a pipe brings them."""

    items: Iterator[Item]
    total: int | None
    is_live: bool = False


def read_inputs(explainer: Explainer, arguments: argparse.Namespace, *, count: bool) -> Inputs:
    """Return this shard's inputs. They are paired first, so that the shards agree on each key."""
    model = explainer.model
    options = flags.read_options(arguments, "input")
    has_lattice = model.is_lattice or explainer.background.is_lattice
    source = None
    if arguments.input is None:
        inputs = Inputs(text_items(arguments.texts), len(arguments.texts))
    else:
        source = InputFile(arguments.input, arguments.input_format, model, options, has_lattice)
        source.keeps_lattices = flags.compares(arguments)
        source.is_own_background = arguments.background == flags.OWN
        source.background_order = arguments.order
        source.has_other_lattice |= arguments.versus_file is not None
        inputs = Inputs(source.items(), source.survey(needs_total=count), source.is_live)
    if arguments.versus is not None:
        items = ((key, with_versus(x, arguments.versus)) for key, x in inputs.items)
        inputs = inputs._replace(items=items)
    elif arguments.versus_file is not None:
        theirs = InputFile(arguments.versus_file, arguments.versus_format, model, options)
        inputs = _paired(inputs, source, theirs, has_lattice=has_lattice)
    number, parts = arguments.shard
    total = None if inputs.total is None else len(range(number - 1, inputs.total, parts))
    return Inputs(itertools.islice(inputs.items, number - 1, None, parts), total, inputs.is_live)


def _paired(
    inputs: Inputs, ours: InputFile | None, theirs: InputFile, *, has_lattice: bool
) -> Inputs:
    items = inputs.items
    if ours is not None and ours.format_read is None:  # a pipe shows it with its first input
        items = itertools.chain([next(items)], items)
    theirs.flag, theirs.is_keyed = "--versus", ours is not None and ours.format_read != "text"
    theirs.has_other_lattice = has_lattice or (ours is not None and ours.holds_graphs)
    references = References(theirs)
    if ours is not None:
        check_blank_lines(ours, theirs)
    name = "the command line" if ours is None else display_name(ours.path)
    total = None if inputs.total is None else max(inputs.total, len(references))
    return Inputs(references.paired(items, name), total, inputs.is_live)
