"""The entries of a recogniser's vocabulary that are not words."""

import re

MARKER = re.compile(r"!(null|enter|exit|sent_start|sent_end)|</?s>|<eps>", re.IGNORECASE)
DISAMBIGUATION = re.compile(r"#[0-9]+|#nonterm\S+")
# Not every bracketed word is a filler: <unk> and [unk] stand for words.
_NOISE = "sil|silence|noise|speech|spoken_noise|vocalized-noise|laughter"
FILLER = re.compile(rf"!sil|-pau-|\+\+.+\+\+|<({_NOISE})>|\[({_NOISE})\]", re.IGNORECASE)


def is_spoken_word(word: str) -> bool:
    """Tell whether this counts as a word: it is no filler, marker or disambiguation symbol."""
    return not any(kind.fullmatch(word) for kind in (FILLER, MARKER, DISAMBIGUATION))
