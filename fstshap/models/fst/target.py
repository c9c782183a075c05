"""Keeping only the paths of a transducer whose output matches a target."""

from pathlib import Path
from typing import Any

import numpy as np
import pynini

from fstshap.automata.arcs import ArcTable
from fstshap.automata.binary import fst_to_table
from fstshap.automata.determinize import determinize
from fstshap.automata.operations import star_acceptor, string_acceptor
from fstshap.errors import OptionError, option
from fstshap.formats.openfst.far import read_far_entry
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.labels import Spelling, guess_token_type
from fstshap.options import DEFAULT_MAX_STATES


def keep_target_paths(table: ArcTable, inputs: Spelling, options: ReadOptions) -> ArcTable:
    """Return the paths that `target` and `target_contains` let through, weights unchanged."""
    if options.target is None and options.target_contains is None:
        return table
    outputs = _output_spelling(table, inputs, options)
    machine = table.replace(arc_type="log64").to_fst()
    for name in ("target", "target_contains"):
        if getattr(options, name) is None:
            continue
        wanted = _acceptor(getattr(options, name), name, outputs)
        if name == "target_contains":
            anything = star_acceptor(outputs.used, "standard")
            wanted = anything + wanted + anything
        # One path for each output, so that the target filters paths and never counts them twice.
        limit = options.max_states or DEFAULT_MAX_STATES
        wanted = determinize(wanted.rmepsilon(), limit, "the target")
        machine = pynini.compose(machine, fst_to_table(wanted).replace(arc_type="log64").to_fst())
    return fst_to_table(machine)


def _output_spelling(table: ArcTable, inputs: Spelling, options: ReadOptions) -> Spelling:
    used = np.unique(table.olabels).tolist()
    if options.output_names:
        return Spelling("symbol", used, options.output_names, options.normalize)
    if table.output_symbols is None and inputs.kind == "symbol":
        return Spelling("symbol", used, inputs.names, options.normalize)
    inverted = table.replace(ilabels=table.olabels, input_symbols=table.output_symbols)
    kind = guess_token_type(inverted, used)
    if options.token_type in ("byte", "utf8") and kind != "symbol":
        kind = options.token_type
    return Spelling(kind, used, table.output_symbols, options.normalize)


def _acceptor(target: Any, name: str, outputs: Spelling) -> pynini.Fst:
    if isinstance(target, Path) or hasattr(target, "arc_type"):
        table = read_far_entry(target, None) if isinstance(target, Path) else fst_to_table(target)
        if (table.ilabels != table.olabels).any():
            raise OptionError(f"{option(name)} is a transducer; project it to an acceptor first.")
        return table.unweighted().to_fst()
    tokens = outputs.tokenizer(target)
    for token in tokens:
        if outputs.spell(token) is None:
            raise OptionError(
                f"{option(name)} holds {token!r}, which is not an output symbol of the model. "
                f"Check it, or give the output table with {option('output_symbols')}."
            )
    return string_acceptor(outputs.spell_all(tokens) or [], "standard")
