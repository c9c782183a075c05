"""Sending a bare `fstshap explain TAGGER TEXT` to `diagnose`.

By default a tropical machine is asked whether it accepts, and a tagger accepts any text. The
answer would be a table of zeros, or a refusal after seconds of work.
"""

import argparse
import re

from fstshap.cli.destination import choose_format
from fstshap.cli.flags import given, read_options
from fstshap.cli.messages import tell
from fstshap.cli.suggestion import command
from fstshap.engines.base import GameOptions
from fstshap.errors import InputError, OptionError
from fstshap.models.base import Model
from fstshap.models.fst.advice import target_for
from fstshap.models.fst.model import FstModel

# Any of these shows that the user has a question in mind.
_ASKING = (
    *("score", "target", "target_contains", "background", "baseline", "minus", "output"),
    *("versus", "versus_file", "groups", "focus", "focus_range", "interactions"),
)
_TOKEN = re.compile(r"\w+ \{ .* \}")
# A grammar of one class, such as dates, also writes tokens, but takes none of these.
_UNRELATED_TEXTS = ("the quick brown fox", "zqx vk")


def refuse_tagger_without_question(model: Model, arguments: argparse.Namespace) -> None:
    """Refuse to print the table for a tagger's acceptance, and name the commands that say more."""
    texts = getattr(arguments, "texts", None)
    if not texts or not isinstance(model, FstModel) or model.score != "accept":
        return
    has_question = any(getattr(arguments, name, None) not in (None, False) for name in _ASKING)
    if has_question or given(arguments, GameOptions.declared()):
        return
    output = _output(model, texts[0]) or ""
    if choose_format(arguments) != "table" or not _TOKEN.search(output):
        return
    if not all(_output(model, text) for text in _UNRELATED_TEXTS):
        return
    options = read_options(arguments)
    if target := target_for(output):
        asked = options.replace(score="decision", **dict([target]))
        explain = command("explain", arguments.model, asked, "--kind", "deletion", text=texts[0])
        tell("note", f"To ask which characters decided this reading: {explain}")
    raise OptionError(
        f"{arguments.model} is a tagger, which accepts almost any text, so its acceptance is "
        "explained only with --score accept. To see how it reads this text, and which other "
        f"readings lost: {command('diagnose', arguments.model, options, text=texts[0])}"
    )


def _output(model: FstModel, text: str) -> str | None:
    try:
        return model.output(model.tokenize(text), prediction=1.0)
    except InputError:
        return None
