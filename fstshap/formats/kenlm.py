"""KenLM's binary language models, which its own Python package opens."""

import os
from typing import Any

from fstshap._types import AnyPath
from fstshap.errors import FormatError, import_extra
from fstshap.formats.files import display_name
from fstshap.formats.read_options import ReadOptions


def open_binary(path: AnyPath, _options: ReadOptions | None = None) -> Any:
    """Return a `kenlm.Model`. The file is mapped, so only the pages that are used are read."""
    kenlm = import_extra("kenlm", "kenlm")
    config = kenlm.Config()
    config.show_progress = False
    config.load_method = kenlm.LoadMethod.LAZY
    try:
        return kenlm.Model(os.fspath(path), config)
    except (OSError, UnicodeError) as error:
        # KenLM's message starts with the place in its own source.
        reason = " ".join(str(error).rpartition("threw ")[2].split())[:300]
        raise FormatError(
            f"KenLM cannot open {display_name(path)} ({reason.removesuffix(')')}). Give the binary "
            "whole and uncompressed, or the ARPA file that it was built from."
        ) from None
