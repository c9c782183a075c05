"""Draw the pictures in docs/images. Needs the plot extra, and Chromium on PATH for the report.

Usage: python scripts/make_pictures.py [FOLDER]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from chromium import CHROMIUM, chromium_command
from matplotlib import pyplot as plt
from PIL import Image

import fstshap

ROOT = Path(__file__).parents[1]
DATA = ROOT / "data"
SENTENCES = (
    "turn on the kitchen light",
    "turn the off bedroom light",
    "turn off the hall kitchen",
    "light on the hall light",
)
# What a recogniser might write, and what was said.
MISHEARD = (
    ("set a timer for ten minutes", "set a timer for twenty minutes"),
    ("turn on the light", "turn on hall light"),
    ("play the next song please", "play next song"),
    ("turn off the light", "turn off hall light"),
    ("turn the volume up", "turn volume up"),
    ("lock the front door", "lock the garage door please"),
)


def draw_plots(folder: Path) -> None:
    """Draw a rejected date's waterfall beside its interactions."""
    explainer = fstshap.Explainer(
        fstshap.load_model(DATA / "dates.fst.txt"), fstshap.load_background(DATA / "dates.txt")
    )
    date = explainer.explain("12/45/2012", interactions=True)
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(13, 5), width_ratios=(1, 1.25), layout="constrained"
    )
    date.plot_waterfall(ax=left)
    date.plot_interactions(ax=right)
    figure.savefig(folder / "plots.png", dpi=90)


def photograph_reports(folder: Path) -> None:
    """Take screenshots of two small HTML reports."""
    explainer = fstshap.Explainer(fstshap.load_model(DATA / "commands.arpa"))
    heard, said = zip(*MISHEARD, strict=True)
    reports = {
        "report.png": (explainer.explain_many(SENTENCES), 780),
        "edits.png": (explainer.explain_many(heard, versus=said), 672),
    }
    for name, (explanations, height) in reports.items():
        with tempfile.TemporaryDirectory() as scratch:
            page = Path(scratch, "report.html")
            fstshap.save_html(explanations, page)
            shot = [f"--screenshot={folder / name}", f"--window-size=1000,{height}"]
            command = [*chromium_command(scratch), "--hide-scrollbars", *shot, page.as_uri()]
            subprocess.run(command, check=True, capture_output=True, timeout=60)


def main() -> None:
    """Draw every picture, and store each with a small palette."""
    folder = Path(sys.argv[1]).resolve() if sys.argv[1:] else ROOT / "docs" / "images"
    if not CHROMIUM:
        sys.exit("Put Chromium on PATH, as chromium.")
    folder.mkdir(parents=True, exist_ok=True)
    draw_plots(folder)
    photograph_reports(folder)
    for name in ("plots.png", "report.png", "edits.png"):
        picture = Image.open(folder / name).convert("RGB")
        picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(folder / name, optimize=True)


if __name__ == "__main__":
    main()
