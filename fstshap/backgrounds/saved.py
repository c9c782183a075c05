"""The saved form of a background: versioned JSON. docs/formats.md describes it."""

from typing import Any

import numpy as np
from scipy import sparse

from fstshap._types import AnyPath
from fstshap.backgrounds.base import Background
from fstshap.backgrounds.fitted import FittedChain
from fstshap.backgrounds.markov import MarkovChain
from fstshap.backgrounds.matrices import BackoffMatrix, Matrix
from fstshap.errors import BackgroundError, FormatError, FstShapError
from fstshap.formats.files import display_name
from fstshap.formats.versioned import (
    check_version,
    read_document,
    symbol_from_json,
    symbol_to_json,
    write_document,
)

FORMAT, VERSION = "fstshap-chain", 1


def save_chain(chain: MarkovChain, path: AnyPath) -> None:
    """Write a chain. A fitted one is saved as its counts, and so stays open to new symbols."""
    fields: dict[str, Any] = {"symbols": [symbol_to_json(symbol) for symbol in chain.symbols]}
    if isinstance(chain, FittedChain):
        fields |= {"order": chain.order, "smoothing": float(chain.smoothing)}
        fields |= {"counts": _sparse_to_json(chain.counts)}
    else:
        fields |= {"initial": chain.initial.tolist(), "transitions": _transitions_to_json(chain)}
    write_document(path, FORMAT, VERSION, fields)


def load_saved(path: AnyPath, encoding: str | None = None) -> Background:
    """Read a saved background, or a bare JSON object with the arguments of `MarkovChain`."""
    document, name = read_document(path, encoding), display_name(path)
    if document.get("format") == "fstshap-table":
        from fstshap.backgrounds.table import table_from_document

        return table_from_document(document, name)
    if "format" in document:
        check_version(document, FORMAT, VERSION, name)
    try:
        return _chain_from_json(document)
    except FstShapError as error:
        raise FormatError(f"{name}: {error}") from None
    except (KeyError, TypeError, ValueError, IndexError, OverflowError) as error:
        cause = f"it has no field {error}" if isinstance(error, KeyError) else error
        raise FormatError(f"{name} is not a whole saved chain: {cause}. Save it again.") from None


def _chain_from_json(document: dict[str, Any]) -> MarkovChain:
    symbols = tuple(map(symbol_from_json, document["symbols"]))
    size = len(symbols)
    if "counts" in document:
        counts = _sparse_from_json(document["counts"], (1 + size, size))
        if not (counts.data > 0).all():
            raise ValueError("a count is not positive")
        if document["order"] not in (1, 2):
            raise ValueError("its order is neither 1 nor 2")
        return FittedChain(symbols, counts, document["smoothing"], document["order"])
    transitions = document["transitions"]
    if isinstance(transitions, dict):
        listed = _sparse_from_json(transitions, (size, size))
        transitions = (
            _backoff_from_json(transitions, listed) if "backoff" in transitions else listed
        )
    return MarkovChain(symbols, document["initial"], transitions)


def _transitions_to_json(chain: MarkovChain) -> Any:
    matrix: Matrix = chain.step_matrix
    if isinstance(matrix, BackoffMatrix):
        vectors = {"backoff": matrix.backoff.tolist(), "unigram": matrix.unigram.tolist()}
        return _sparse_to_json(matrix.listed) | vectors
    if matrix is not None:
        return _sparse_to_json(matrix) if sparse.issparse(matrix) else matrix.tolist()
    if chain.max_length is None:
        raise BackgroundError(
            "A chain given by a function cannot be saved. Build it from a stack of its matrices, "
            "[chain.transition(step) for step in range(1, length)], and save that."
        )
    return [chain.transition(step).tolist() for step in range(1, chain.max_length)]


def _sparse_to_json(matrix: Any) -> dict[str, Any]:
    rows, columns, values = sparse.find(matrix)
    return {"rows": rows.tolist(), "columns": columns.tolist(), "values": values.tolist()}


def _sparse_from_json(fields: dict[str, Any], shape: tuple[int, int]) -> Any:
    values = np.array(fields["values"], dtype=np.float64)
    index = tuple(np.array(fields[name], dtype=np.int64) for name in ("rows", "columns"))
    if not np.isfinite(values).all():
        raise ValueError("a value is not finite")
    return sparse.csr_array((values, index), shape)


def _backoff_from_json(fields: dict[str, Any], listed: Any) -> BackoffMatrix:
    backoff, unigram = (np.array(fields[name], np.float64) for name in ("backoff", "unigram"))
    matrix = BackoffMatrix(listed, backoff, unigram)
    shaped = backoff.shape == unigram.shape == listed.shape[:1]
    if not shaped or not np.allclose(matrix @ np.ones((len(unigram), 1)), 1, rtol=0, atol=1e-9):
        raise ValueError("its rows do not sum to 1")
    return matrix
