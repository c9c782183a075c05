"""Train a small Kaldi recogniser on synthetic speech, and decode the commands of data/spoken.txt.

    python scripts/decode_with_kaldi.py data/spoken.lat.gz

It needs Kaldi's programs and espeak-ng on the PATH, and takes about a minute. The acoustic model
is a monophone GMM, and the language model is data/commands.arpa unless --lm names another. The test
speech has other voices and more noise than the training speech, so that there are errors.
"""

import argparse
import collections
import itertools
import shutil
import subprocess
import sys
import tempfile
import wave
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
from scripts.public_models import get_models, model_path  # noqa: E402

DATA = ROOT / "data"
TRAINING_VOICES = ("en-us", "en-us+m3", "en-us+f2")
TEST_VOICES = ("en-us+m2", "en-us+f3", "en-us+m1")
TRAINING_NOISE = 150
TEST_NOISE = 260
SILENCE = 1
MOST_HOMOPHONES = 4

TRAINING = """
set -euo pipefail
for part in train test; do
    compute-mfcc-feats --dither=0 --use-energy=false scp:$part.scp ark:mfcc
    compute-cmvn-stats ark:mfcc ark:cmvn
    apply-cmvn ark:cmvn ark:mfcc ark:- | add-deltas ark:- ark:$part.feats
done
for name in L L_disambig; do
    fstcompile $name.txt | fstarcsort --sort_type=olabel >$name.fst
done

gmm-init-mono --train-feats=ark:train.feats topo 39 mdl tree
compile-train-graphs tree mdl L.fst ark:train.int ark:graphs
align-equal-compiled ark:graphs ark:train.feats ark:ali
for gaussians in $(seq 120 20 340); do
    gmm-acc-stats-ali mdl ark:train.feats ark:ali stats
    gmm-est --min-gaussian-occupancy=3 --mix-up=$gaussians mdl stats mdl
    gmm-align-compiled --acoustic-scale=0.1 --self-loop-scale=0.1 --beam=10 --retry-beam=40 \\
        mdl ark:graphs ark:train.feats ark:ali
done
mv mdl final.mdl
"""
DECODING = """
set -euo pipefail
arpa2fst --disambig-symbol='#0' --read-symbol-table=words.txt lm.arpa G.fst
fsttablecompose L_disambig.fst G.fst | fstdeterminizestar --use-log=true | fstminimizeencoded |
    fstpushspecial >LG.fst
fstcomposecontext --context-size=1 --central-position=0 --read-disambig-syms=disambig.int \\
    ilabels LG.fst | fstarcsort >CLG.fst
make-h-transducer --disambig-syms-out=disambig_ids.int ilabels tree final.mdl >H.fst
fsttablecompose H.fst CLG.fst | fstdeterminizestar --use-log=true |
    fstrmsymbols disambig_ids.int | fstrmepslocal | fstminimizeencoded |
    add-self-loops --self-loop-scale=0.1 --reorder=true final.mdl >HCLG.fst

gmm-latgen-faster --beam={beam} --lattice-beam={lattice_beam} --acoustic-scale=0.1 \\
    --allow-partial=true final.mdl HCLG.fst ark:test.feats ark:- |
    lattice-align-words-lexicon align_lexicon.int final.mdl ark:- ark:- | gzip -n >lat.gz
"""

Lexicon = dict[int, tuple[int, ...]]


def write_lines(path: Path, lines: Iterable[Iterable[object]]) -> None:
    """Write each line's fields with spaces between them."""
    path.write_text("".join(" ".join(map(str, line)) + "\n" for line in lines), "utf-8")


def read_lexicon(label_of: dict[str, int]) -> Lexicon:
    """Return CMUdict's first pronunciation of each word, with the phones numbered after silence."""
    get_models("cmudict-en-us.dict")
    entries = map(str.split, model_path("cmudict-en-us.dict").read_text("utf-8").splitlines())
    spelled = {label_of[word]: phones for word, *phones in entries if word in label_of}
    phones = sorted(set(itertools.chain(*spelled.values())))
    return {
        word: tuple(SILENCE + 1 + phones.index(phone) for phone in pronunciation)
        for word, pronunciation in spelled.items()
    }


def lexicon_arcs(lexicon: Lexicon) -> Iterator[tuple[float, ...]]:
    """Yield the lines of Kaldi's L.fst, in which silence is optional around each word."""
    start, between, pause = 0, 1, 2
    half = 0.693
    yield from ((start, between, 0, 0, half), (start, pause, 0, 0, half))
    yield pause, between, SILENCE, 0
    unused = itertools.count(3)
    for word, (*first_phones, last_phone) in lexicon.items():
        state = between
        written = word
        for phone in first_phones:
            yield state, (state := next(unused)), phone, written
            written = 0
        yield from ((state, after, last_phone, written, half) for after in (between, pause))
    yield (between,)


def write_lang(folder: Path, label_of: dict[str, int]) -> None:
    """Write what Kaldi's prepare_lang.sh would: the lexicon and the topology."""
    lexicon = read_lexicon(label_of)
    backoff = max(map(max, lexicon.values())) + 1  # #0; the other disambiguation symbols follow
    seen: collections.Counter[tuple[int, ...]] = collections.Counter()
    disambiguated = {}
    for word, phones in lexicon.items():
        seen[phones] += 1
        disambiguated[word] = (*phones, backoff + seen[phones])
    write_lines(folder / "L.txt", lexicon_arcs(lexicon))
    loop = (1, 1, backoff, label_of["#0"])
    write_lines(folder / "L_disambig.txt", [*lexicon_arcs(disambiguated), loop])
    write_lines(folder / "disambig.int", ([backoff + k] for k in range(MOST_HOMOPHONES + 1)))
    aligned = ((word, word, *phones) for word, phones in {0: (SILENCE,), **lexicon}.items())
    write_lines(folder / "align_lexicon.int", aligned)
    states = (
        f"<State> {k} <PdfClass> {k} <Transition> {k} 0.75 <Transition> {k + 1} 0.25 </State>"
        for k in range(3)
    )
    topology = [
        ["<Topology> <TopologyEntry> <ForPhones>", *range(1, backoff), "</ForPhones>"],
        [*states, "<State> 3 </State> </TopologyEntry> </Topology>"],
    ]
    write_lines(folder / "topo", topology)


def speak(path: Path, text: str, voice: str, noise: float, rng: np.random.Generator) -> None:
    """Write a 16 kHz recording of espeak-ng, with white noise of this standard deviation."""
    speed = str(rng.integers(150, 190))
    wav = subprocess.check_output(["espeak-ng", "-v", voice, "-s", speed, "--stdout", text])
    samples = np.frombuffer(wav[44:], "<i2").astype(float)
    samples = np.pad(resample_poly(samples, 16_000, 22_050), 1600)
    samples += rng.normal(0, noise, len(samples))
    with wave.open(str(path), "wb") as recording:
        recording.setparams((1, 2, 16_000, 0, "NONE", ""))
        recording.writeframes(samples.clip(-32_000, 32_000).astype("<i2").tobytes())


def write_speech(folder: Path, label_of: dict[str, int]) -> None:
    """Record the training and the test set, and write their tables."""
    rng = np.random.default_rng(0)
    commands = (DATA / "commands.txt").read_text("utf-8").splitlines()
    training = dict(enumerate(itertools.product(commands, TRAINING_VOICES), 1000))
    for key, (text, voice) in training.items():
        speak(folder / f"{key}.wav", text, voice, TRAINING_NOISE, rng)
    write_lines(folder / "train.scp", ((key, f"{key}.wav") for key in training))
    numbered = ((key, *map(label_of.get, text.split())) for key, (text, _) in training.items())
    write_lines(folder / "train.int", numbered)
    lines = (DATA / "spoken.txt").read_text("utf-8").splitlines()
    tests = dict(line.split(maxsplit=1) for line in lines)
    for (key, text), voice in zip(tests.items(), itertools.cycle(TEST_VOICES)):
        speak(folder / f"{key}.wav", text, voice, TEST_NOISE, rng)
    write_lines(folder / "test.scp", ((key, f"{key}.wav") for key in tests))


def run(recipe: str, folder: Path) -> None:
    """Run Kaldi's programs, and show their messages only if one fails."""
    done = subprocess.run(
        ["bash", "-c", recipe], cwd=folder, capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(f"Kaldi failed:\n{done.stderr[-2000:]}")


def main() -> None:
    """Write the archive of lattices."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("output", type=Path)
    parser.add_argument("--lm", type=Path, default=DATA / "commands.arpa", help="an ARPA file")
    parser.add_argument("--beam", type=float, default=20)
    parser.add_argument("--lattice-beam", type=float, default=8)
    parser.add_argument("--keep", type=Path, help="a folder that keeps the trained recogniser")
    arguments = parser.parse_args()
    for program in ("gmm-latgen-faster", "espeak-ng"):
        if not shutil.which(program):
            parser.error(f"{program} is not on the PATH.")
    words = map(str.split, (DATA / "commands.words.txt").read_text("utf-8").splitlines())
    label_of = {word: int(label) for word, label in words}
    with tempfile.TemporaryDirectory() as name:
        folder = arguments.keep or Path(name)
        if not (folder / "final.mdl").exists():
            folder.mkdir(exist_ok=True)
            shutil.copy(DATA / "commands.words.txt", folder / "words.txt")
            write_lang(folder, label_of)
            write_speech(folder, label_of)
            run(TRAINING, folder)
        shutil.copy(arguments.lm, folder / "lm.arpa")
        run(DECODING.format_map(vars(arguments)), folder)
        shutil.copy(folder / "lat.gz", arguments.output)


if __name__ == "__main__":
    main()
