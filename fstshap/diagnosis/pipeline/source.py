"""The file that a stage came from, and the other rules in it."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

from fstshap.automata.arcs import ArcTable
from fstshap.errors import FstShapError
from fstshap.formats.read_options import ReadOptions
from fstshap.models.from_arcs import table_to_model
from fstshap.models.fst.model import FstModel


@dataclasses.dataclass(frozen=True, eq=False)
class Source:
    """How a stage was loaded.

    Attributes:
        path: The file, as the user named it.
        options: Those that it was read with. `key` names the rule, if the file has several.
        other_tables: The other entries of an archive, by key.
    """

    path: str
    options: ReadOptions
    other_tables: Mapping[str, ArcTable]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "other_rules"}

    @functools.cached_property
    def other_rules(self) -> dict[str, FstModel]:
        """The other entries that can be run on a text."""
        options = self.options.replace(key=None, backoff=False)
        rules = {}
        for key, table in self.other_tables.items():
            try:
                model = table_to_model(table, options, key)
            except FstShapError:
                continue  # such as a table of parentheses, which is no rule
            if isinstance(model, FstModel):
                rules[key] = model
        return rules
