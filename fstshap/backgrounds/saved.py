"""Reading a saved chain or table."""

from typing import Any

import numpy as np

from fstshap._types import AnyPath
from fstshap.backgrounds.base import Background
from fstshap.backgrounds.markov import FORMAT, VERSION, FittedChain, MarkovChain, PositionalChain
from fstshap.backgrounds.matrices import BackoffMatrix
from fstshap.backgrounds.table.chain import table_from_document
from fstshap.errors import FstShapError
from fstshap.formats.damage import refusing_damage
from fstshap.formats.files import display_name
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.sparse_json import sparse_from_json
from fstshap.formats.versioned import check_version, read_document, symbol_from_json


def read_saved(path: AnyPath, options: ReadOptions) -> Background:
    """Read a saved background, or a bare JSON object with the arguments of `MarkovChain`."""
    options.allow_fitting("a saved background, which is already fitted")
    document = read_document(path, options.encoding)
    name = display_name(path)
    if document.get("format") == "fstshap-table":
        return table_from_document(document, name)
    if "format" in document:
        check_version(document, FORMAT, VERSION, name)
    with refusing_damage(f"{name} is not a whole saved chain", "Save it again", FstShapError):
        return _chain_from_json(document)


def _chain_from_json(document: dict[str, Any]) -> MarkovChain:
    symbols = tuple(map(symbol_from_json, document["symbols"]))
    size = len(symbols)
    if "counts" in document:
        stored = document["counts"]
        by_position = isinstance(stored, list)
        counts = [
            sparse_from_json(c, (1 + size, size)) for c in (stored if by_position else [stored])
        ]
        if not all((each.data > 0).all() for each in counts):
            raise ValueError("a count is not positive")
        if document["order"] not in (1, 2):
            raise ValueError("its order is neither 1 nor 2")
        if by_position:
            return PositionalChain(symbols, counts, document["smoothing"], document["order"])
        return FittedChain(symbols, counts[0], document["smoothing"], document["order"])
    transitions = document["transitions"]
    if isinstance(transitions, dict):
        listed = sparse_from_json(transitions, (size, size))
        transitions = _with_backoff(transitions, listed) if "backoff" in transitions else listed
    return MarkovChain(symbols, document["initial"], transitions)


def _with_backoff(fields: dict[str, Any], listed: Any) -> BackoffMatrix:
    backoff, unigram = (np.array(fields[name], np.float64) for name in ("backoff", "unigram"))
    matrix = BackoffMatrix(listed, backoff, unigram)
    shaped = backoff.shape == unigram.shape == listed.shape[:1]
    if not shaped or not np.allclose(matrix @ np.ones((len(unigram), 1)), 1, rtol=0, atol=1e-9):
        raise ValueError("its rows do not sum to 1")
    return matrix
