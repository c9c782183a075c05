"""What the recogniser's language model makes of a reference: its fit, and where it backs off."""

import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fstshap._spelling import options_of
from fstshap._types import AnyPath, Span
from fstshap.errors import OptionError, option
from fstshap.formats.base import Holds
from fstshap.formats.ngram.listed import END_WORD, START_WORD
from fstshap.formats.read_options import ReadOptions
from fstshap.formats.registry import detect_format
from fstshap.formats.transcripts.reference import Words
from fstshap.models.base import Model
from fstshap.models.load import read_model
from fstshap.results.findings import LanguageModelFit


class LanguageModel:
    """An n-gram model, or a grammar that serves as one.

    Attributes:
        order: That of the longest n-grams, or None for a grammar.
    """

    def __init__(self, model: Model) -> None:
        if model.unit == "features" or model.is_lattice:
            raise OptionError(
                f"{option('lm')} is no language model. Give the recogniser's own, such as an ARPA "
                "file or Kaldi's G.fst."
            )
        self._model: Any = model
        self._produced = frozenset(model.alphabet)  # KenLM lists none
        self.order: int | None = getattr(model, "order", None)

    def knows(self, token: str) -> bool:
        """Tell whether the model can produce a token. A table may name more than its arcs read."""
        if not self._model.knows(token):
            return False
        return not self._produced or self._model.canonical((token,))[0] in self._produced

    def fit(self, tokens: Words | None) -> LanguageModelFit:
        """Return how well the model knows a sentence, if its tokens are known."""
        if self.order is None or tokens is None:
            return LanguageModelFit(self.order)
        known = tuple(filter(self.knows, tokens))
        costs, _ = self._model.token_costs(self._model.canonical(known))
        backed_off = len(tokens) - len(known) + sum(1 for _ in self.missing_ngrams(known))
        return LanguageModelFit(self.order, len(costs), float(costs.sum()), backed_off)

    def missing_ngrams(self, tokens: Words, span: Span | None = None) -> Iterator[str]:
        """Yield the shortest n-gram that the model lacks, for each token at which it backs off.

        With a span of the tokens, only n-grams that reach into it, or across it, are given.
        """
        if self.order is None:
            return
        start, stop = span or (0, len(tokens))
        first = max(start - self.order + 1, 0)
        window = tokens[first : stop + self.order - 1]
        if not all(map(self.knows, window)):
            return
        _, orders = self._model.token_costs(self._model.canonical(window))
        padded = (START_WORD, *window, END_WORD)
        for place in range(start, min(stop + self.order - 1, len(tokens) + 1)):
            size = int(orders[place - first]) + 1
            if size <= min(self.order, place + 2) and place - size + 1 < stop:
                end = place - first + 2
                yield " ".join(padded[end - size : end])


def read_language_model(path: AnyPath, options: ReadOptions) -> Model:
    """Read a model in any format. The options' `symbols` names the labels of an FST."""
    with options_of("lm"):
        is_machine = detect_format(path, options.encoding).holds is Holds.MACHINES
        symbols = options.symbols if is_machine else None
        return read_model(path, ReadOptions(symbols=symbols, encoding=options.encoding))


def language_model_of(source: Model | AnyPath) -> LanguageModel:
    """Prepare a model, or read a file, only once for all the utterances of a set."""
    if isinstance(source, Model):
        return _prepared(source, None)
    if not isinstance(source, str | os.PathLike):
        raise OptionError(f"{option('lm')} is {source!r:.60}; give a path, or use load_model.")
    file = Path(source)
    version = (file.resolve(), file.stat().st_mtime_ns) if file.exists() else None
    return _prepared(os.fspath(source), version)


@functools.lru_cache(maxsize=1)
def _prepared(source: Model | str, _version_of_file: object) -> LanguageModel:
    if isinstance(source, str):
        return LanguageModel(read_language_model(source, ReadOptions()))
    return LanguageModel(source)
