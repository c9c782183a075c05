"""A symbol table, with what its toolkit makes of the text that a user types."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Literal

# pynini and Thrax number the symbols that they generate, such as [pl], from here up.
FIRST_GENERATED = 0xF0000
# Keys are 64 bits wide and labels 32, so wider keys are moved to the labels from here up.
_SPARE_LABELS = 2**30


class Names(dict[int, str]):
    """Label to name.

    Attributes:
        aliases: The further names of labels that have several.
        spacing: How text is split. "words": at white space. "spaced": likewise, but a table of
            single characters needs none. "none": by longest match. "optional": at white space,
            and a word that is no symbol by longest match.
        other: The label of every symbol that has no name here. As an output, it copies the symbol.
        unmatched: The names that longest match never cuts out of an input.
        rare: The names that the default background leaves out.
        glues_marks: Whether combining marks belong to the symbol before them.
    """

    def __init__(self, names: Mapping[int, str] | Iterable[tuple[int, str]] = ()) -> None:
        super().__init__(names)
        self.aliases: dict[str, int] = {}
        self.spacing: Literal["words", "spaced", "none", "optional"] = "spaced"
        self.other: int | None = None
        self.unmatched: frozenset[str] = frozenset()
        self.rare: frozenset[str] = frozenset()
        self.glues_marks = False
        if isinstance(names, Names):
            vars(self).update(vars(names), aliases=dict(names.aliases))

    @classmethod
    def from_pairs(cls, pairs: Iterable[tuple[str, int]]) -> "Names":
        """Build a table from (name, key) pairs. A key's first name is the one that is shown."""
        names = cls()
        wide: dict[int, list[str]] = {}
        for name, key in pairs:
            if not 0 <= key < 2**31:
                wide.setdefault(key, []).append(name)
            elif names.setdefault(key, name) != name:
                names.aliases[name] = key
        free = (label for label in itertools.count(_SPARE_LABELS) if label not in names)
        for (name, *further), label in zip(wide.values(), free, strict=False):
            names[label] = name
            names.aliases.update(dict.fromkeys(further, label))
        return names

    @classmethod
    def of_numbers(cls, labels: Iterable[int]) -> "Names":
        """Return the table for labels whose names are not known."""
        return cls({label: str(label) for label in labels if label})

    def labels(self) -> dict[str, int]:
        """Return the label of every name, further names included."""
        return {name: label for label, name in self.items()} | self.aliases

    def without(self, labels: Iterable[int]) -> "Names":
        """Return a copy that lacks some labels."""
        names = Names(self)
        for label in labels:
            names.pop(label, None)
        names.aliases = {name: label for name, label in self.aliases.items() if label in names}
        return names

    def add(self, new: Iterable[str], above: int = 0) -> dict[str, int]:
        """Give labels, all past `above`, to the names that have none; return `labels()`."""
        label_of = self.labels()
        free = (label for label in itertools.count(above + 1) if label not in self)
        for name in new:
            if name not in label_of:
                label_of[name] = next(free)
                self[label_of[name]] = name
        return label_of
