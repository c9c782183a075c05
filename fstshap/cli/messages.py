"""Everything but results goes to standard error."""

import sys

from fstshap.reports.escape import for_terminal


def tell(kind: str, message: object) -> None:
    """Print one line, such as a "note" or an "error"."""
    sys.stderr.write(f"fstshap: {kind}: {for_terminal(str(message))}\n")
