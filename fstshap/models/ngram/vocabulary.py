"""A language model's words, and what it reads for all others."""

from fstshap._types import Symbol, Symbols
from fstshap.errors import OptionError, option
from fstshap.formats.ngram.listed import END_WORD, START_WORD
from fstshap.formats.read_options import ReadOptions
from fstshap.options import check_finite

MARKERS = (START_WORD, END_WORD)
# Words that are added to a model, to be read for an unknown one that is skipped, or that has a
# stated cost. No file can list a word with a space.
SKIPPED = "<skipped word>"
PRICED = "<unknown word>"
STAND_INS = (SKIPPED, PRICED)
UNKNOWN_OPTIONS = ("unknown", "skip_unknown", "unknown_cost")
_UNKNOWN_NAMES = ("<unk>", "[unk]")


def asked_stand_in(options: ReadOptions) -> tuple[str, float] | None:
    """Return the word to add for unknown ones, and its cost, if the options ask for one."""
    if options.unknown_cost is None:
        return (SKIPPED, 0.0) if options.skip_unknown else None
    if options.skip_unknown:
        raise OptionError(
            f"{option('unknown_cost')} charges for unknown words, and {option('skip_unknown')} "
            "makes them free; give one of them."
        )
    check_finite("unknown_cost", options.unknown_cost)
    return PRICED, float(options.unknown_cost)


def fate_of_unknown(stand_in: Symbol, cost: float) -> str:
    """Say what becomes of unknown words, to follow "are"."""
    fates: dict[Symbol, str] = {
        None: "refused",
        SKIPPED: "skipped",
        PRICED: f"charged {cost:g} nats each",
    }
    return fates.get(stand_in, f"scored as {stand_in}")


def find_unknown(words: Symbols, named: str | None, name: str) -> Symbol:
    """Return the unknown word: the one that the user named, or one of a usual name, or None."""
    if named is None:
        usual = [word for word in words if str(word).lower() in _UNKNOWN_NAMES]
        # Angle brackets come first, and then lower case.
        return min(usual, key=lambda word: str(word).swapcase(), default=None)
    for word in words:
        if str(word) == named and word not in (*MARKERS, *STAND_INS):
            return word
    close = [word for word in words if str(word).lower() == named.lower() and word not in MARKERS]
    advice = f"Case matters: it has {close[0]!r}." if close else "Name one of its unigrams."
    raise OptionError(f"{option('unknown')} is {named!r}, which is no word of {name}. {advice}")
