"""Decode the recordings of Debian's pocketsphinx-testdata with PocketSphinx's English model.

    apt-get install pocketsphinx-testdata && pip install pocketsphinx
    python scripts/decode_testdata.py FOLDER

FOLDER gets lattices.slf (every utterance's lattice), and hypotheses.txt and references.txt, whose
lines hold a key and then words.
"""

import argparse
import re
import sys
import tempfile
import wave
from collections.abc import Iterator
from pathlib import Path

import pocketsphinx

TESTDATA = Path("/usr/share/pocketsphinx/test/data")
TRANSCRIPTS = ("librivox/transcription", "cards/cards.transcription")
TRANSCRIPT_LINE = re.compile(r"<s>(.*)</s> \((\S+)\)")


def recordings(testdata: Path) -> Iterator[tuple[str, Path, str]]:
    """Yield the key, the audio file and the transcript of each recording that has one."""
    for transcripts in (testdata / name for name in TRANSCRIPTS):
        folder = transcripts.parent
        for words, stem in TRANSCRIPT_LINE.findall(transcripts.read_text("utf-8")):
            key = f"{folder.name}-{stem.rpartition('-')[2]}"
            yield key, folder / f"{stem}.wav", " ".join(words.split())


def decode(decoder: pocketsphinx.Decoder, key: str, audio: Path) -> tuple[str, str]:
    """Return the decoder's transcript, and its lattice in SLF."""
    with wave.open(str(audio)) as recording:
        samples = recording.readframes(recording.getnframes())
    decoder.start_utt()
    decoder.process_raw(samples, full_utt=True)
    decoder.end_utt()
    hypothesis = decoder.hyp().hypstr  # this also computes the lattice's posteriors
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lattice.slf")
        decoder.get_lattice().write_htk(str(path))
        lattice = path.read_text("utf-8")
    return hypothesis, lattice.replace("\nVERSION=1.0\n", f"\nVERSION=1.0\nUTTERANCE={key}\n", 1)


def main() -> None:
    """Write the three files."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--testdata", type=Path, default=TESTDATA, help="default: %(default)s")
    arguments = parser.parse_args()
    if not all((arguments.testdata / name).exists() for name in TRANSCRIPTS):
        parser.error(f"{arguments.testdata} lacks the transcripts; install pocketsphinx-testdata.")
    decoder = pocketsphinx.Decoder(loglevel="ERROR")
    texts = {"lattices.slf": "", "hypotheses.txt": "", "references.txt": ""}
    for key, audio, reference in recordings(arguments.testdata):
        hypothesis, lattice = decode(decoder, key, audio)
        texts["lattices.slf"] += lattice
        texts["hypotheses.txt"] += f"{key} {hypothesis}\n"
        texts["references.txt"] += f"{key} {reference}\n"
        print(key, hypothesis, file=sys.stderr)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (arguments.folder / name).write_text(text, "utf-8")
    print(f"The language model is {decoder.config['lm']}", file=sys.stderr)


if __name__ == "__main__":
    main()
