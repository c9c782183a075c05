"""The order in which the conventions apply, before and after back-off models are picked out."""

import re
from collections.abc import Mapping

import numpy as np

from fstshap._types import Ints
from fstshap.automata.arcs import ArcTable
from fstshap.automata.names import FIRST_GENERATED, Names
from fstshap.errors import listing, option
from fstshap.formats.openfst import pushdown
from fstshap.formats.read_options import ReadOptions
from fstshap.models.fst.conventions import clusters, kaldi, lookahead, matchers, morphology
from fstshap.models.fst.generated import generated_names

_BACKOFF_NAMES = frozenset({"#0", matchers.PHI})
_NO_WORD = re.compile(rf"#[1-9]\d*|#nonterm.*|{matchers.RHO}|{matchers.SIGMA}")


def as_its_toolkit_reads(
    table: ArcTable, options: ReadOptions, name: str
) -> tuple[ArcTable, ReadOptions]:
    """Apply what holds whether or not the machine is a back-off model.

    Returns:
        The machine with its symbol tables, and the options that remain to be honoured.
    """
    if table.dialect is None:  # else the reader has taken the tables in
        if not table.input_symbols and options.token_type != "symbol":  # noqa: S105 - no secret
            options = kaldi.with_word_list_as_output(options, name)
        table, options = _with_generated_names_apart(table, options)
        table = _with_given_names(table, options)
    table = lookahead.with_original_labels(table, options, name)
    is_special = options.special_symbols is not False
    backoff = options.backoff
    if is_special and table.dialect is None:
        table = kaldi.with_sides_alike(table, name)
    table = _with_fitting_output_names(table, options)
    if options.invert:
        table = table.inverted()
    is_from_openfst = table.dialect is None or options.symbols is not None
    if table.dialect is None and is_special and morphology.has_special_names(table):
        table = table.replace(dialect="hfst").noting(
            f"{name} has the special symbols of HFST, and is read as HFST would. To take "
            f"its labels as they stand, give {option('special_symbols', False)}."
        )
    if table.dialect is not None:
        table = morphology.as_lookup_reads(table, options, name, may_be_spaced=is_from_openfst)
        backoff = backoff or False
    elif is_special and clusters.has_clusters(table):
        table = clusters.split_clusters(table, name)
        backoff = backoff or False
    elif backoff is None and table.fst_type == "ngram":
        backoff = True
    elif not is_special and not _BACKOFF_NAMES.isdisjoint((table.input_symbols or {}).values()):
        backoff = backoff or False
    return table, _naming(table, options, backoff=backoff, invert=None, relabel_pairs=None)


def as_backoff_model(table: ArcTable, options: ReadOptions) -> ArcTable:
    """Point out the special symbols that a back-off model has to take for words."""
    names = table.input_symbols or {}
    labels = [
        label for label, name in names.items() if name[:1] in "#<" and _NO_WORD.fullmatch(name)
    ]
    if not labels or options.special_symbols is False:
        return table
    words = [names[label] for label in labels if label and (table.ilabels == label).any()]
    note = (
        f"{listing(words, 4)}: read as ordinary words, since this is a back-off model. For their "
        f"special meaning, give {option('backoff', False)}."
    )
    return table.noting(note) if words else table


def as_plain_machine(
    table: ArcTable, options: ReadOptions, name: str
) -> tuple[ArcTable, ReadOptions]:
    """Apply the remaining conventions to a machine that is no back-off model."""
    if options.special_symbols is False or table.dialect is not None:
        return table, options
    if not options.lattice:
        table = pushdown.check_shape(table, name)
    if not (table.input_symbols or table.output_symbols):
        return table, options
    if not options.lattice:  # a lattice drops its own markers
        table = table.noting(*kaldi.doubts(table))
        table = kaldi.without_disambiguation(table, options, name)
    table = matchers.expand_matchers(table, options, name)
    return table, _naming(table, options)


def _with_generated_names_apart(
    table: ArcTable, options: ReadOptions
) -> tuple[ArcTable, ReadOptions]:
    """Move a table of generated symbols alone to `generated_symbols`; the rest is still text."""
    if options.token_type == "symbol":  # noqa: S105 - a kind of token, no secret
        return table, options
    generated = dict(table.generated_symbols or {})
    for field in ("input_symbols", "output_symbols"):
        if _has_only_generated(names := getattr(table, field), table):
            generated |= generated_names(names)
            table = table.replace(**{field: None})
    for name, names in (("symbols", options.input_names), ("output_symbols", options.output_names)):
        if _has_only_generated(names, table):
            generated |= generated_names(names)
            options = options.replace(**{name: None})
    return table.replace(generated_symbols=generated or None), options


def _has_only_generated(names: Mapping[int, str] | None, table: ArcTable) -> bool:
    """Tell whether a symbol table names generated symbols alone, and not all of the labels."""
    if not names or not any(names) or any(0 < label < FIRST_GENERATED for label in names):
        return False
    return not all(label in names for label in _used(np.append(table.ilabels, table.olabels)))


def _with_given_names(table: ArcTable, options: ReadOptions) -> ArcTable:
    """Put the user's symbol tables on the machine. The input's also serves an output without."""
    inputs = options.input_names or table.input_symbols
    outputs = options.output_names or table.output_symbols
    own = table.input_symbols or {}
    if options.input_names and own is not options.input_names:
        label_of = options.input_names.labels()
        moved = (x for x in _used(table.ilabels) if label_of.get(own.get(x, ""), x) != x)
        if (label := next(moved, None)) is not None:
            table = table.noting(
                f"The machine's own table and {option('symbols')} give {own[label]!r} different "
                "labels. The latter is used; leave it out to use the machine's own."
            )
    shared = inputs if options.token_type in (None, "symbol") else None
    return table.replace(input_symbols=inputs, output_symbols=outputs or shared)


def _with_fitting_output_names(table: ArcTable, options: ReadOptions) -> ArcTable:
    """Number the outputs if the input's table cannot name them, as a lexicon's phones cannot."""
    names = options.input_names
    if names is None or options.output_names or table.output_symbols is not names:
        return table
    written = _used(table.olabels)
    fits = not set(written).difference(names, _used(table.ilabels))
    return table if fits else table.replace(output_symbols=Names.of_numbers(written))


def _used(labels: Ints) -> list[int]:
    return [label for label in np.unique(labels).tolist() if label]


def _naming(table: ArcTable, options: ReadOptions, **changes: object) -> ReadOptions:
    """Return options whose tables, where the user gave any, are the rewritten ones."""
    given = [options.symbols is not None, options.output_symbols is not None]
    symbols, output_symbols = (
        (names if isinstance(names, Names) else Names(names)) if names and is_given else None
        for names, is_given in zip(
            (table.input_symbols, table.output_symbols),
            given[::-1] if options.invert else given,
            strict=True,
        )
    )
    return options.replace(symbols=symbols, output_symbols=output_symbols, **changes)
