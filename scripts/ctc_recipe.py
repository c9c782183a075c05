"""Save what a CTC recogniser hears in some recordings, for `fstshap.load_model`.

It needs PyTorch and transformers, and not fstshap. For each 16 kHz, 16-bit, mono WAV file it writes
NAME.npy, and prints the greedy transcript. It also writes vocab.json, with letters in lower case.
"""

import argparse
import json
import wave
from pathlib import Path

import numpy as np
import torch
from transformers import AutoModelForCTC, AutoProcessor

RATE = 16_000


def read_samples(path: Path) -> np.ndarray:
    """Return a recording as numbers between -1 and 1."""
    with wave.open(str(path)) as audio:
        if (audio.getframerate(), audio.getsampwidth(), audio.getnchannels()) != (RATE, 2, 1):
            raise SystemExit(f"{path} is not 16 kHz, 16-bit mono; convert it with sox or ffmpeg.")
        return np.frombuffer(audio.readframes(audio.getnframes()), "<i2") / 2**15


def main() -> None:
    """Run the model on each recording."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", metavar="WAV", nargs="+", type=Path)
    parser.add_argument(
        "--model", default="facebook/wav2vec2-base-960h", help="a hub name or folder"
    )
    parser.add_argument("-o", "--output", type=Path, default=Path(), help="the folder to write to")
    arguments = parser.parse_args()
    processor = AutoProcessor.from_pretrained(arguments.model)
    model = AutoModelForCTC.from_pretrained(arguments.model).eval()
    arguments.output.mkdir(parents=True, exist_ok=True)
    # Most language models and references are in lower case, and a sum's terms must agree.
    vocabulary = {name.lower(): k for name, k in processor.tokenizer.get_vocab().items()}
    (arguments.output / "vocab.json").write_text(json.dumps(vocabulary) + "\n", encoding="utf-8")
    for path in arguments.recordings:
        inputs = processor(read_samples(path), sampling_rate=RATE, return_tensors="pt")
        with torch.no_grad():
            frames = model(**inputs).logits[0].log_softmax(dim=-1)
        np.save(arguments.output / f"{path.stem}.npy", frames.numpy())
        print(path.stem, processor.decode(frames.argmax(dim=-1)).lower())


if __name__ == "__main__":
    main()
