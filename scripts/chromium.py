"""How the tests and the pictures start a headless Chromium."""

import os
import shutil
from pathlib import Path

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


def chromium_command(profile: Path | str) -> list[str]:
    """Return the command of a browser that keeps its state in `profile` and stays offline."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return [
        str(CHROMIUM),
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        f"--user-data-dir={profile}",
        *(["--no-sandbox"] if is_root else []),  # with its sandbox on, it refuses to start as root
    ]
