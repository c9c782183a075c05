"""Draw the pictures in docs/images. Needs the plot and browser extras, Chromium and chromedriver.

Usage: python scripts/make_pictures.py [FOLDER]
"""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from browsers import open_driver, resize
from matplotlib import pyplot as plt
from PIL import Image
from public_models import get_models, model_path

import fstshap

ROOT = Path(__file__).parents[1]
DATA = ROOT / "data"
WIDTH = 960
STAGES = ("wetext_en_tn.fst", "wetext_en_tn_verbalizer.fst")
# Each report's arguments, and the selectors of the first and the last element in its picture.
REPORTS = {
    "diagnosis": (
        (
            f'diagnose {STAGES[0]} "Jazz of the 1950s" --then {STAGES[1]}'
            ' --expected "Jazz of the nineteen fifties"'
        ),
        (".facts", ".command"),
    ),
    "report": ("explain data/commands.arpa --input data/commands.txt", ("h1", "article")),
    "edits": (
        "explain data/commands.arpa --input heard.txt --versus-file said.txt",
        ("h1", "article"),
    ),
    "recogniser": (
        (
            "diagnose --input data/spoken.lat.gz --symbols data/commands.words.txt"
            " --expected-file data/spoken.txt --lm data/commands.arpa"
        ),
        ("h1", "#summary"),
    ),
}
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
    explainer = fstshap.Explainer(DATA / "dates.fst.txt", DATA / "dates.txt")
    date = explainer.explain("12/45/2012", interactions=True)
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(13, 5), width_ratios=(1, 1.25), layout="constrained"
    )
    date.plot_waterfall(ax=left)
    date.plot_interactions(ax=right)
    figure.savefig(folder / "plots.png", dpi=90)


def photograph_reports(folder: Path, scratch: Path) -> None:
    """Write each report with the command, in a folder where its files have short names."""
    get_models(*STAGES)
    for target in (DATA, *map(model_path, STAGES)):
        (scratch / target.name).symlink_to(target.resolve())
    for name, lines in zip(("heard.txt", "said.txt"), zip(*MISHEARD, strict=True), strict=True):
        (scratch / name).write_text("".join(f"{line}\n" for line in lines), "utf-8")
    with open_driver("chromium") as driver:
        resize(driver, WIDTH, 1600)
        for name, (arguments, selectors) in REPORTS.items():
            page = scratch / f"{name}.html"
            command = [sys.executable, "-m", "fstshap", *shlex.split(arguments), "-o", page.name]
            done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=False)
            if not page.exists():
                sys.exit(done.stderr)
            driver.get(page.as_uri())
            first, last = (driver.find_element("css selector", s).rect for s in selectors)
            path = folder / f"{name}.png"
            driver.save_screenshot(path)
            bottom = last["y"] + last["height"]
            Image.open(path).crop((0, first["y"] - 6, WIDTH, bottom + 4)).save(path)


def main() -> None:
    """Draw every picture, and store each with a small palette."""
    folder = Path(sys.argv[1]).resolve() if sys.argv[1:] else ROOT / "docs" / "images"
    folder.mkdir(parents=True, exist_ok=True)
    draw_plots(folder)
    with tempfile.TemporaryDirectory() as scratch:
        photograph_reports(folder, Path(scratch))
    for name in ("plots", *REPORTS):
        path = folder / f"{name}.png"
        picture = Image.open(path).convert("RGB")
        picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


if __name__ == "__main__":
    main()
