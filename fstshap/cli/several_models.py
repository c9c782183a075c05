"""`explain` on several entries of an archive: each input on each of those models."""

import argparse
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fstshap.batch.feed import Item
from fstshap.batch.job import Result
from fstshap.cli import flags
from fstshap.cli.cases import Inputs, read_inputs
from fstshap.cli.loading import archive_keys, build_explainer
from fstshap.errors import FstShapError, OptionError
from fstshap.explainer import Explainer
from fstshap.formats.transcripts.key import Key
from fstshap.results.records import KeyOnModel


class _OnModel(NamedTuple):
    """An input, and the number of the explainer that it is for."""

    number: int
    x: Any


class SeveralModels:
    """The explainer of each key that the arguments name, as one solver of a batch."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        keys = arguments.key
        if arguments.all_keys:
            keys = archive_keys(arguments.model, flags.read_options(arguments))
        if not keys:
            raise OptionError(f"--all-keys is for a FAR, and {arguments.model} is none.")
        self._calls = [argparse.Namespace(**vars(arguments) | {"key": key}) for key in keys]
        self._explainers: list[Explainer] = list(map(build_explainer, self._calls))

    def read_inputs(self, *, count: bool) -> Inputs:
        """Return each input once for each model."""
        items, total, is_live = read_inputs(self._explainers[0], self._calls[0], count=count)
        repeated = itertools.chain.from_iterable(map(self._on_each_model, items))
        return Inputs(repeated, total and total * len(self._explainers), is_live)

    def try_many(self, inputs: Sequence[_OnModel], **asked: Any) -> list[Result]:
        """Explain each input on its model. One that fails gives its error in its place."""
        results = [
            iter(explainer.try_many([x for its, x in inputs if its == number], **asked))
            for number, explainer in enumerate(self._explainers)
        ]
        return [next(results[number]) for number, _ in inputs]

    def _on_each_model(self, item: Item) -> Iterator[Item]:
        key, x = item
        for number, explainer in enumerate(self._explainers):
            named = KeyOnModel(key if isinstance(key, Key) else Key(key), explainer.model.name)
            yield named, x if isinstance(x, FstShapError) else _OnModel(number, x)
