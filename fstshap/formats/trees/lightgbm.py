"""LightGBM's text model files: a header, a block of `name=value` lines per tree, and a tail."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from fstshap._types import AnyPath
from fstshap.formats.head import Head
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.text import read_lines


class LightGbmText(NamedTuple):
    """The parts of a model file.

    Attributes:
        header: Its fields; a flag such as `average_output` has the value "".
        trees: Each tree's fields.
        parameters: The training parameters.
        categories: The labels of each column that was a pandas category, in order.
    """

    header: dict[str, str]
    trees: list[dict[str, str]]
    parameters: dict[str, str]
    categories: list[list[Any]]


def recognize(head: Head) -> bool:
    """Tell whether the file opens as LightGBM's do."""
    return head.lines[0] == "tree" and "".join(head.lines[1:2]).startswith("version=")


def read(path: AnyPath, options: ReadOptions) -> Iterable[str]:
    """Stream a model's lines, for `parse_lightgbm`."""
    return (line for _, line in read_lines(path, options.encoding))


def parse_lightgbm(lines: Iterable[str]) -> LightGbmText:
    """Split a model's lines into its parts. Raises ValueError if they stop early."""
    text = LightGbmText({}, [], {}, [])
    stripped = (line.strip(" \t") for line in lines)
    for line in stripped:
        if line == "end of trees":
            break
        name, _, value = line.partition("=")
        if name == "Tree":
            text.trees.append({})
        (text.trees[-1] if text.trees else text.header)[name] = value
    else:
        raise ValueError('it stops before the line "end of trees"')
    whole = False
    for line in stripped:
        name, _, value = line.partition(":")
        whole = whole or line == "end of parameters"
        if name == "pandas_categorical":
            text.categories.extend(json.loads(value) or [])
        elif name.startswith("[") and value.endswith("]"):
            text.parameters[name[1:]] = value[:-1].strip()
    # The labels of categories come last, and without them the codes would be misread.
    if not whole:
        raise ValueError('it stops before the line "end of parameters"')
    return text
