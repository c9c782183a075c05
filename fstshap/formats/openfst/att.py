"""AT&T text, as fstprint and k2 write it; the other toolkits' dialects are told from here."""

import itertools
import re
from collections.abc import Iterator

from fstshap._types import AnyPath
from fstshap.automata.arcs import ArcTable
from fstshap.automata.names import Names
from fstshap.errors import FormatError, OptionError, option
from fstshap.formats.files import display_name
from fstshap.formats.head import NUMBER, Head
from fstshap.formats.openfst.att_dialects import TOOLKITS, Network, read_network
from fstshap.formats.openfst.att_lines import (
    Line,
    arc_lines,
    lines_to_table,
    number_states,
    parse_number,
)
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.symbols import EPSILON_NAMES, parse_label
from fstshap.formats.text import line_error, read_lines, split_fields

_ATT_ARC = re.compile(rf"(\d+)\s+(\d+)(\s+\S+){{1,2}}(\s+({NUMBER}))?")
_ATT_FINAL = re.compile(rf"(\d+)(\s+({NUMBER}))?")
_ANY_SIGN = re.compile(r"@[0_A-Z]\S*@|\t \t|^--")
_K2_END = "-1"
_LINES_JUDGED = 10_000


def recognize(head: Head) -> bool:
    """Tell whether a file is AT&T text.

    A corpus of numbers can look alike, so the arcs must also join up into a machine.
    """
    if _has_a_dialect(head):
        return True
    lines = head.lines
    arcs = [match for line in lines if (match := _ATT_ARC.fullmatch(line))]
    finals = [match[1] for line in lines if (match := _ATT_FINAL.fullmatch(line))]
    if not arcs or len(arcs) + len(finals) < len(lines):
        return False
    sources = {arc[1] for arc in arcs}
    targets = {arc[2] for arc in arcs}
    if not head.is_whole:  # fstprint lists the arcs state by state
        runs = len(list(itertools.groupby(arc[1] for arc in arcs)))
        return runs == len(sources) and not any(re.match(r"0\d", state) for state in targets)
    return bool(finals) and sources.union(finals) <= targets | {arcs[0][1]}


def read(path: AnyPath, options: ReadOptions) -> Iterator[tuple[str, ArcTable]]:
    """Give the file's machine, on standard arcs."""
    name = display_name(path)
    given = options.file_format
    numbered = [(n, line) for n, line in read_lines(path, options.encoding) if line.strip(" \t")]
    if not numbered:
        raise FormatError(f"{name} is empty; check the path.")
    network = _network(numbered, given)
    has_table = options.input_names is not None
    may_guess = given is None and not options.numeric_labels
    guess = network.guess(has_table=has_table) if may_guess else None
    if guess or given in TOOLKITS:
        yield read_network(path, network, guess, options)
        return
    if options.key is not None:
        raise OptionError(f"{name} is no archive; leave out {option('key')}.")
    table = _read_plain(path, [(n, split_fields(line)) for n, line in numbered], options)
    if may_guess and not has_table:
        _refuse_doubtful_labels(path, network, options)
        table = _with_longest_match(table, network)
    yield name, table


def _network(numbered: list[tuple[int, str]], file_format: str | None) -> Network:
    """Return the lines that decide the dialect: for Kaldi's large graphs, only the first."""
    start = Network(numbered[:_LINES_JUDGED])
    may_be_dialect = file_format in TOOLKITS or start.reads_letters or start.guess(has_table=False)
    if may_be_dialect or any(_ANY_SIGN.search(line) for _, line in numbered):
        return Network(numbered)
    return start


def _has_a_dialect(head: Head) -> bool:
    network = Network(list(enumerate(head.whole_lines)))
    states = (fields[: 1 + (len(fields) > 2)] for _, fields in network.lines if fields != ["--"])
    are_states = all(state.isdigit() for some in states for state in some)
    is_narrow = all(len(fields) <= 5 for fields in network.arcs)
    return network.has_tabs and are_states and is_narrow and bool(network.guess(has_table=False))


def _read_plain(path: AnyPath, lines: list[Line], options: ReadOptions) -> ArcTable:
    """Read OpenFst's or k2's text, whose labels are numbers, or names with or without a table."""
    states = number_states(path, lines)
    acceptor = options.acceptor
    arcs = [line for line in lines if len(line[1]) > 2]
    is_k2 = options.file_format == "k2" or _ends_as_k2(lines, arcs)
    if is_k2:
        if acceptor is None:  # a score is optional only where an arc could not end in one
            ends = {fields[3] for _, fields in arcs if len(fields) == 4 and fields[2] == _K2_END}
            has_whole_ends = all(re.fullmatch(r"-1|\d+", fields[-1]) for _, fields in arcs)
            is_bare = ends == {_K2_END} and has_whole_ends
            acceptor = not is_bare and all(len(fields) < 5 for _, fields in arcs)
        for (_, fields), column in itertools.product(arcs, (2,) if acceptor else (2, 3)):
            if fields[column : column + 1] == [_K2_END]:
                fields[column] = "0"
        options = options.replace(numeric_labels=True)
    if acceptor is None:
        acceptor = _is_acceptor(path, arcs, options.output_names or options.input_names)
    reader = _Labels(path, arc_lines(path, lines, acceptor=acceptor), options, acceptor=acceptor)
    inputs = reader.column(2, options.input_names)
    outputs = inputs if acceptor else reader.outputs()
    if inputs[1] and not outputs[1]:  # the inputs were numbered here, so their names say nothing
        outputs = outputs[0], Names.of_numbers(outputs[0])
    labels = [inputs[0]] if acceptor else [inputs[0], outputs[0]]
    has_scores = is_k2 and options.file_format != "att"
    table = lines_to_table(path, lines, states, labels, -1.0 if has_scores else 1.0)
    table = table.replace(input_symbols=inputs[1], output_symbols=outputs[1]).noting(*reader.notes)
    if has_scores and options.file_format is None:
        table = table.noting(
            f"{display_name(path)} ends its paths with the label -1, so it is read as k2's text, "
            f"whose weights are scores. If they are costs, give {option('file_format', 'att')}."
        )
    return table.replace(start=states.get(0, 0)) if has_scores else table


def _ends_as_k2(lines: list[Line], arcs: list[Line]) -> bool:
    """Tell whether the arcs into final states, and no others, have k2's label -1."""
    finals = {fields[0] for _, fields in lines if len(fields) <= 2}
    return any(fields[2] == _K2_END for _, fields in arcs) and all(
        fields[2] == _K2_END if fields[1] in finals else fields[2].isdigit() for _, fields in arcs
    )


def _refuse_doubtful_labels(path: AnyPath, network: Network, options: ReadOptions) -> None:
    """Refuse text in which no special name shows what its digits, or its "ε", stand for."""
    name = display_name(path)
    if network.may_hide_epsilon and not network.has_greek:
        raise FormatError(
            f"{name} has 'ε' and no other Greek. If that is epsilon, write <eps> in its place. If "
            f"it is the letter, give {option('file_format', 'att')}."
        )
    is_settled = options.numeric_labels is not None or options.output_names or options.acceptor
    if is_settled or not network.digits_may_be_names:
        return
    arcs = [line for line in network.lines if len(line[1]) > 2]
    if options.acceptor is False or not _is_acceptor(path, arcs, None):
        as_names = ("file_format", "foma") if network.has_tabs else ("numeric_labels", False)
        raise FormatError(
            f"The labels on one side of {name} are all digits. If they are characters, give "
            f"{option(*as_names)}. If they are label numbers, with 0 for epsilon, give "
            f"{option('file_format', 'att')}."
        )


def _with_longest_match(table: ArcTable, network: Network) -> ArcTable:
    """Allow for a foma machine in which no special name gives it away."""
    names = table.input_symbols
    if not names or not network.reads_letters or max(map(len, network.inputs)) == 1:
        return table
    names = Names(names)
    names.spacing = "optional"
    return table.replace(input_symbols=names).noting(
        "Most symbols are single characters, so a word that is no symbol is cut by longest match, "
        f"as in foma. To keep words whole, give {option('file_format', 'att')}."
    )


def _is_acceptor(path: AnyPath, arcs: list[Line], symbols: Names | None) -> bool:
    """Tell an acceptor by its arcs' fields, and refuse four that could be either kind."""
    widths = {len(fields) for _, fields in arcs}
    if widths != {4}:
        return 5 not in widths
    last = {fields[3] for _, fields in arcs}
    if any(parse_number(field) is None for field in last):
        return False
    if not last <= set(symbols.labels() if symbols else ()) and None in map(parse_label, last):
        return True
    number, fields = arcs[0]
    raise line_error(
        path,
        number,
        f"four fields are ambiguous: {fields[3]!r} may be a weight or an output label. "
        f"Say which with {option('acceptor', True)} or {option('acceptor', False)}; or, if foma "
        f"wrote the file, give {option('file_format', 'foma')}.",
    )


class _Labels:
    """Turns columns into labels. Digits may be the labels themselves, or words of the table."""

    def __init__(
        self, path: AnyPath, arcs: list[Line], options: ReadOptions, *, acceptor: bool
    ) -> None:
        self._path = path
        self._arcs = arcs
        self._options = options
        self._numeric = options.numeric_labels
        self.notes = list[str]()
        tables = (options.input_names, options.output_names or options.input_names)
        columns = [{fields[k] for _, fields in arcs} for k in ((2,) if acceptor else (2, 3))]
        if self._numeric is not None or None in map(parse_label, set().union(*columns)):
            return
        keys = [table.labels() if table else {} for table in tables]
        self._numeric = not all(f <= k.keys() for f, k in zip(columns, keys, strict=False))
        moved = sorted(f for f in columns[0] if keys[0].get(f, int(f)) != int(f))
        if moved and not self._numeric:
            self.notes.append(
                f"All labels are digits that the symbol table has as words, so {moved[0]} is read "
                f"as the word {moved[0]!r}. If it is a label's number, as fstprint writes without "
                f"a table, give {option('numeric_labels', True)}."
            )

    def column(self, column: int, symbols: Names | None) -> tuple[list[int], Names | None]:
        """Return a column's labels, and the table that names them."""
        names = [fields[column] for _, fields in self._arcs]
        distinct = set(names)
        label_of = symbols.labels() if symbols else {}
        numeric = self._numeric
        if numeric is None:
            numeric = not label_of.keys() >= distinct and None not in map(parse_label, distinct)
        if numeric:
            label_of = {name: x for name in distinct if (x := parse_label(name)) is not None}
        else:
            if symbols is None:
                symbols = Names({0: EPSILON_NAMES[0]})
                label_of = symbols.add(sorted(distinct.difference(EPSILON_NAMES)))
            label_of = dict.fromkeys(EPSILON_NAMES, 0) | label_of
        for (number, _), name in zip(self._arcs, names, strict=True):
            if name not in label_of:
                problem = "a label's number." if numeric else "in the symbol table; add it there."
                raise line_error(self._path, number, f"{name!r} is not {problem}")
        return [label_of[name] for name in names], symbols

    def outputs(self) -> tuple[list[int], Names | None]:
        """Return the output labels. The input table names them, unless it lacks some."""
        own = self._options.output_names
        try:
            return self.column(3, own or self._options.input_names)
        except FormatError:
            if own:
                raise
            return self.column(3, None)
