"""Progress bars."""

import sys
import threading
from typing import Any


def progress_bar(total: int | None, unit: str = " inputs", **options: Any) -> Any:
    """Return a tqdm bar on standard error that is drawn again at every update."""
    from tqdm import tqdm

    # tqdm's own lock is a semaphore, which Python reports as leaked when a signal ends the run.
    bar = type("Bar", (tqdm,), {"_lock": threading.RLock(), "monitor_interval": 0})
    drawing = {"mininterval": 0, "miniters": 1, "smoothing": 0.05, "dynamic_ncols": True}
    return bar(total=total, unit=unit, file=sys.stderr, **drawing, **options)
