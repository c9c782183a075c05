"""Names that recognisers give to tokens that spell nothing, in CTC arrays and lattices alike."""

import re

# The token between the words of a vocabulary of characters, in lower case.
SPACES = (" ", "<space>", "|", "<sp>", "<spc>", "[space]")
# SenseVoice's tags of language and emotion, which are no part of a transcript.
TAG = re.compile(r"<\|[^|<>]+\|>")
# What an end-to-end recogniser's lattice may hold beside its text.
SILENT = re.compile(rf"{TAG.pattern}|<(blk|blank|sos|eos|sos/eos)>")
