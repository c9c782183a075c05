"""One refusal for a stored document whose fields are absent or ill-formed."""

import contextlib
from collections.abc import Iterator

from fstshap.errors import FormatError, FstShapError

_FAULTS = (LookupError, ValueError, TypeError, AttributeError, ArithmeticError)


@contextlib.contextmanager
def refusing_damage(
    problem: str, remedy: str, *also: type[Exception], error: type[FstShapError] = FormatError
) -> Iterator[None]:
    """Turn what a reader raises for such a field, and the errors in `also`, into `error`."""
    try:
        yield
    except _FAULTS + also as fault:
        cause = f"it has no field {fault}" if isinstance(fault, KeyError) else str(fault)[:200]
        raise error(f"{problem}: {cause.rstrip('.')}. {remedy}.") from None
