"""AT&T text as foma, HFST, lttoolbox and pyfoma write it.

Only tabs separate fields, labels are always names, state 0 is the start, and `--` separates
machines. What the special names mean is left to `models.fst.conventions`.
"""

import collections
import functools
import itertools
import re
import string
from collections.abc import Iterable
from typing import NamedTuple

from fstshap._types import AnyPath
from fstshap.automata.arcs import ArcTable
from fstshap.automata.names import Names
from fstshap.automata.open_alphabet import (
    EPSILON_NAME,
    FLAG,
    IDENTITY_NAME,
    UNKNOWN_NAME,
    unite,
)
from fstshap.errors import FormatError, OptionError, option
from fstshap.formats.files import display_name
from fstshap.formats.openfst.att_lines import Line, arc_lines, lines_to_table, number_states
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.symbols import EPSILON_NAMES
from fstshap.formats.text import split_fields

TOOLKITS = {"foma": "foma", "hfst": "HFST", "lttoolbox": "lttoolbox", "pyfoma": "pyfoma"}
TAG = re.compile(r"\+[A-Z0-9]\w*|<\w+>|\[\w+\]")
_EPSILONS = frozenset({"@0@", EPSILON_NAME, *EPSILON_NAMES})
_ESCAPES = {"@_SPACE_@": " ", "@_TAB_@": "\t", "@_COLON_@": ":"}
_MARK = re.compile(rf" |@0@|.*@_[A-Z_]+_@.*|{FLAG.pattern}")
_GREEK = re.compile("[\u0370-\u03ff\u1f00-\u1fff]")
_SIX_DECIMALS = re.compile(r"-?\d+[.,]\d{6}")
_DECIMAL = re.compile(r"-?\d+[.,]\d+(e[-+]\d+)?")


class Guess(NamedTuple):
    """A dialect, and the sign that gave it away."""

    dialect: str
    sign: str


class Network:
    """A file's lines, cut at tabs, and what they say about their writer."""

    def __init__(self, numbered: list[tuple[int, str]]) -> None:
        self._numbered = numbered
        self.lines = [(number, _fields(line)) for number, line in numbered]
        self.arcs = [fields for _, fields in self.lines if len(fields) > 2]
        self.inputs = {fields[2] for fields in self.arcs}
        self.names = self.inputs | {fields[3] for fields in self.arcs if len(fields) > 3}
        self.weights = {fields[4] for fields in self.arcs if len(fields) > 4}

    @functools.cached_property
    def has_tabs(self) -> bool:
        """Whether every arc has both its labels, between tabs."""
        tabbed = sum(line.count("\t") >= 3 for _, line in self._numbered)
        return 0 < len(self.arcs) <= tabbed and all(len(fields) > 3 for fields in self.arcs)

    @functools.cached_property
    def reads_letters(self) -> bool:
        """Whether this is in the toolkits' layout, and reads mostly single characters."""
        if not self.has_tabs or not self.names.isdisjoint(EPSILON_NAMES):
            return False
        sizes = [len(name) for name in self.inputs if not TAG.fullmatch(name)]
        return 2 * sizes.count(1) >= len(sizes) and not all(map(str.isdigit, self.inputs))

    @functools.cached_property
    def has_greek(self) -> bool:
        """Whether there are Greek letters besides the one that lt-print uses for epsilon."""
        return any(map(_GREEK.search, self.names - {"ε"}))

    @property
    def digits_may_be_names(self) -> bool:
        """Whether one side of a transducer is single digits, where fstprint is an unlikely writer.

        It would have had a table for the other side alone, and it does not pad its weights.
        """
        outputs = {fields[3] for fields in self.arcs if len(fields) > 3}
        if not any(side and side.issubset(string.digits) for side in (self.inputs, outputs)):
            return False
        has_hfst_weights = self.weights and all(map(_SIX_DECIMALS.fullmatch, self.weights))
        return bool(has_hfst_weights and self.has_tabs) or not all(map(str.isdigit, self.names))

    @property
    def may_hide_epsilon(self) -> bool:
        """Whether "ε" occurs, and nothing else stands for epsilon."""
        return "ε" in self.names and self.names.isdisjoint(_EPSILONS)

    def opposite_epsilon(self) -> set[str]:
        """Return the names on the arcs that have "ε"."""
        return {name for fields in self.arcs if "ε" in fields[2:4] for name in fields[2:4]}

    def guess(self, *, has_table: bool) -> Guess | None:
        """Tell the dialect; None is OpenFst's. With a table, only special names count."""
        marks = sorted(filter(_MARK.fullmatch, self.names), key=lambda name: (name == " ", name))
        mark = next(("a space as a label" if name == " " else repr(name) for name in marks), None)
        if any(fields == ["--"] for _, fields in self.lines):
            mark = mark or "'--' between machines"
        if has_table and not mark:
            return None
        found = self._as_lttoolbox() or self._as_pyfoma()
        if not (found or mark) and self.reads_letters:
            tags = (name for name in sorted(self.names) if name[:1] == "+" and TAG.fullmatch(name))
            weights = (w for w in self.weights if "," in w or w == "0.000000")
            mark = next(map(repr, itertools.chain(tags, sorted(weights))), None)
        return found or (Guess("hfst" if self.weights else "foma", mark) if mark else None)

    def _as_lttoolbox(self) -> Guess | None:
        lines = (line.rstrip(" ") for _, line in self._numbered)
        ended = [line.count("\t") for line in lines if line.endswith("\t")]
        if self.weights and self.reads_letters and ended == [5] * len(self.arcs):
            return Guess("lttoolbox", "a tab after each arc")
        if self.may_hide_epsilon and self.weights and self.reads_letters and not self.has_greek:
            tags = sorted(name for name in self.opposite_epsilon() if re.fullmatch(r"<.+>", name))
            return Guess("lttoolbox", f"'ε' opposite {tags[0]!r}") if tags else None
        return None

    def _as_pyfoma(self) -> Guess | None:
        signs = sorted(name for name in self.names if name == "\\." or name[:3] == "[[$")
        if signs and self.has_tabs:
            return Guess("pyfoma", repr(signs[0]))
        # It prints every weight as Python does, and its states in any order.
        is_python = (
            self.has_tabs
            and all(len(fields) == 5 for fields in self.arcs)
            and all(
                _DECIMAL.fullmatch(w) and "," not in w and repr(float(w)) == w for w in self.weights
            )
        )
        if not is_python or any(_MARK.fullmatch(name) for name in self.names - {" ", "@0@"}):
            return None
        if "" in self.names and any(fields[3] for fields in self.arcs):
            return Guess("pyfoma", "an empty label")
        if "0.0" not in self.weights or not (self.reads_letters or "@0@" in self.names):
            return None
        sources = [fields[0] for fields in self.arcs]
        if sources[0] != "0" and "0" in sources:
            return Guess("pyfoma", "state 0 after others")
        return Guess("pyfoma", "'.' beside most symbols") if self._has_wide_dot() else None

    def _has_wide_dot(self) -> bool:
        """Tell whether "." is pyfoma's wildcard, which has parallel arcs for most symbols."""
        parallel = collections.defaultdict(set)
        for fields in self.arcs:
            parallel[fields[0], fields[1]].add(fields[2])
        alphabet = len(self.inputs - {"@0@"})
        return any("." in read and 2 * len(read) > alphabet for read in parallel.values())


def read_network(
    path: AnyPath, network: Network, guess: Guess | None, options: ReadOptions
) -> tuple[str, ArcTable]:
    """Read the file in the dialect that was guessed, or else in the one that `options` name."""
    name = display_name(path)
    dialect = guess.dialect if guess else options.file_format
    if dialect == "foma" and network.weights:  # foma has none
        dialect = "hfst"
    epsilons = set(_EPSILONS) | {""}
    if dialect == "lttoolbox" and network.may_hide_epsilon:
        if not (guess and network.has_greek):
            epsilons.add("ε")
        elif not all(map(_GREEK.search, network.opposite_epsilon())):
            raise FormatError(
                f"{name} has Greek letters, so its 'ε' may be a letter or epsilon. Print it with "
                f"lt-print -H, or give {option('file_format', 'lttoolbox')} for epsilon and "
                f"{option('file_format', 'hfst')} for the letter."
            )
    acceptor = _is_acceptor(network) if options.acceptor is None else options.acceptor
    alphabet = [*(options.input_names or {}).values(), *(options.output_names or {}).values()]
    sections = itertools.groupby(network.lines, lambda line: line[1] == ["--"])
    machines = [
        _machine(path, list(lines), _LabelRules(str(dialect), epsilons, acceptor, alphabet))
        for is_separator, lines in sections
        if not is_separator
    ]
    key, table = choose_machines(machines, options, name)
    return key, table.replace(notes=(*_notes(name, network, guess, epsilons), *table.notes))


def choose_machines(
    machines: list[ArcTable], options: ReadOptions, name: str
) -> tuple[str, ArcTable]:
    """Return a key, and the machine that it numbers; without one, their union, as lookup does."""
    keys = [str(number) for number in range(1, len(machines) + 1)]
    if not machines:
        raise FormatError(f"{name} holds no machine; check the path.")
    if options.key is not None:
        if options.key not in keys:
            raise OptionError(
                f"{name} has no machine {options.key!r}; give {option('key')} as a number from 1 "
                f"to {len(keys)}, or leave it out."
            )
        return options.key, machines[keys.index(options.key)]
    if len(machines) == 1:
        return name, machines[0]
    note = (
        f"{name} holds {len(keys)} machines, and their union is read. For one alone, give its "
        f"number, as in {option('key', '1')}."
    )
    return name, unite(machines).noting(note)


class _LabelRules(NamedTuple):
    dialect: str
    epsilons: set[str]
    acceptor: bool
    alphabet: list[str]

    def symbol(self, field: str) -> str:
        if field in self.epsilons:
            return EPSILON_NAME
        if self.dialect == "pyfoma":
            return {".": IDENTITY_NAME, "\\.": "."}.get(field, field)
        return re.sub("|".join(_ESCAPES), lambda escape: _ESCAPES[escape[0]], field)


def _fields(line: str) -> list[str]:
    """Cut a line at tabs alone, since a label may be a space."""
    fields = line.split("\t")
    if len(fields) < 3 or not fields[0].isdigit() or not fields[1].isdigit():
        return split_fields(line)
    while len(fields) > 2 and (fields[-1] == "" or (len(fields) > 4 and fields[-1].isspace())):
        fields.pop()
    if len(fields) > 2 and fields[-1].strip(" "):
        fields[-1] = fields[-1].rstrip(" ")
    return fields


def _is_acceptor(network: Network) -> bool:
    if network.weights:
        return False
    return all(len(fields) == 3 or _DECIMAL.fullmatch(fields[3]) for fields in network.arcs)


def _machine(path: AnyPath, lines: list[Line], rules: _LabelRules) -> ArcTable:
    states = number_states(path, lines)
    width = 3 if rules.acceptor else 4
    arcs = arc_lines(path, lines, acceptor=rules.acceptor)
    for _, fields in lines:
        if len(fields) in (2, width + 1):
            fields[-1] = fields[-1].replace(",", ".")
    columns = [[fields[column] for _, fields in arcs] for column in range(2, width)]
    symbols = {field: rules.symbol(field) for field in set(rules.alphabet).union(*columns)}
    names = Names({0: EPSILON_NAME})
    label_of = names.add([UNKNOWN_NAME, IDENTITY_NAME, *sorted(symbols.values())])
    labels = [[label_of[symbols[field]] for field in column] for column in columns]
    return lines_to_table(path, lines, states, labels).replace(
        start=states.get(0, 0), input_symbols=names, output_symbols=names, dialect=rules.dialect
    )


def _notes(name: str, network: Network, guess: Guess | None, epsilons: set[str]) -> Iterable[str]:
    if guess is None:
        return
    extra = {
        "lttoolbox": ", a capital also matches its small letter",
        "pyfoma": ", '.' is any other symbol",
    }.get(guess.dialect, "")
    yield (
        f"{name} has {guess.sign}, so it is read as {TOOLKITS[guess.dialect]} text: labels are "
        f"names{extra}, and words are typed without spaces. {option('file_format')} overrules "
        f"this, as in {option('file_format', 'att')} for OpenFst's."
    )
    if "ε" not in epsilons and network.may_hide_epsilon and not network.has_greek:
        yield f"'ε' is a letter. If it is epsilon, give {option('file_format', 'lttoolbox')}."
    could_be_pyfoma = not any(map(_SIX_DECIMALS.fullmatch, network.weights))
    if guess.dialect in ("foma", "hfst") and "." in network.names and could_be_pyfoma:
        yield f"'.' is a full stop. If pyfoma wrote it, give {option('file_format', 'pyfoma')}."
