"""Record PyTorch's CTC loss on small random cases, which the tests hold fstshap's cost to.

It needs PyTorch, and not fstshap. PyTorch scores one sequence of columns, and fstshap every
sequence that spells the words. So each case lists those sequences, and adds up their losses.
"""

import itertools
import json
from pathlib import Path

import numpy as np
import torch

ROOT = Path(__file__).parents[1]


def total_loss(frames: np.ndarray, sequences: list[list[int]], blank: int) -> float:
    """Return -ln of the summed probability of some sequences of columns."""
    log_probs = torch.tensor(frames, dtype=torch.float64)
    losses = [
        torch.nn.functional.ctc_loss(
            log_probs, torch.tensor(columns), (len(frames),), (len(columns),), blank, "sum"
        )
        for columns in sequences
    ]
    return -float(torch.logsumexp(-torch.stack(losses), dim=0))


def with_delimiters(text: str, names: list[str], most: int) -> list[list[int]]:
    """Return the spellings of a text with up to `most` extra delimiters, wherever they can be."""
    words = text.split()
    return [
        [
            names.index(c)
            for c in "".join("|" * n + word for n, word in zip(gaps, [*words, ""], strict=True))
        ]
        for extra in itertools.product(range(most + 1), repeat=len(words) + 1)
        if sum(extra) <= most
        for gaps in [[n + (0 < k < len(words)) for k, n in enumerate(extra)]]
    ]


def main() -> None:
    """Write the fixture."""
    rng = np.random.default_rng(0)
    cases = []

    def add(names: list[str], length: int, text: str, sequences: list[list[int]]) -> None:
        frames = np.log(rng.dirichlet(np.ones(len(names)) / 2, length)).round(6)
        loss = total_loss(frames, sequences, names.index("<blk>"))
        cases.append({"names": names, "frames": frames.tolist(), "text": text, "loss": loss})

    phones = ["AA", "B", "<blk>", "K"]
    for length in (6, 40):
        columns = rng.choice([0, 1, 3], length // 2).tolist()
        add(phones, length, " ".join(phones[k] for k in columns), [columns])
    letters = ["<blk>", "|", "a", "b"]
    add(letters, 16, "abba ab", with_delimiters("abba ab", letters, 9))
    # With no lone mark among the pieces, only the first word's mark can be left out.
    pieces = ["<blk>", "▁a", "▁ab", "a", "b", "ba"]
    firsts = [[1, 4, 3], [1, 5], [2, 3], [3, 4, 3], [3, 5]]
    add(pieces, 20, "aba a", [[*first, 1] for first in firsts])

    real = np.load(ROOT / "data" / "cards.npy")
    names = list(json.loads((ROOT / "data" / "cards.vocab.json").read_text("utf-8")))
    texts = ("four queen of cloves", "four queen of clubs")
    cards = {text: total_loss(real, with_delimiters(text, names, 6), 0) for text in texts}
    fixture = {"torch": torch.__version__, "cases": cases, "cards": cards}
    (ROOT / "tests" / "fixtures" / "ctc-losses.json").write_text(
        json.dumps(fixture) + "\n", "utf-8"
    )


if __name__ == "__main__":
    main()
