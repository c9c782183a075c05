"""Progress bars."""

import sys
from typing import Any


def progress_bar(total: int | None, unit: str = " inputs", **options: Any) -> Any:
    """Return a tqdm bar on standard error that is drawn again at every update."""
    from tqdm import tqdm

    drawing = {"mininterval": 0, "miniters": 1, "smoothing": 0.05, "dynamic_ncols": True}
    return tqdm(total=total, unit=unit, file=sys.stderr, **drawing, **options)
