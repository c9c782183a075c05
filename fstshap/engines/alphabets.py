"""Making room for the symbols of an input that the background lacks."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from fstshap._cache import LRUCache
from fstshap._types import Symbols
from fstshap.engines.base import Setting

Work = TypeVar("Work")
_ALPHABETS_KEPT = 4


class PerAlphabet(Generic[Work]):
    """Keeps an engine's shared work for the background's alphabet, and for the last few wider ones.

    Each input brings only its own new symbols, so its values do not depend on other inputs.
    `models/fst/class_forms.py` says how this and the caches below it divide the work.

    Args:
        setting: Where values are conditional, a smoothed background takes the new symbols in.
        make: Takes that background and the new symbols.
    """

    def __init__(self, setting: Setting, make: Callable[[Any, Symbols], Work]) -> None:
        self._setting = setting
        self._make = make
        self._plain = LRUCache(1)
        self._wider = LRUCache(_ALPHABETS_KEPT)

    def __call__(self, pattern: Symbols) -> Work:
        """Return the work for an input or a pattern."""
        background = self._setting.background
        novel = background.novel_in(pattern)

        def make() -> Work:
            widens = novel and self._setting.conditional
            return self._make(background.including(novel) if widens else background, novel)

        return (self._wider if novel else self._plain).get(novel, make)
