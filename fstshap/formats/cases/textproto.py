"""The tests of Thrax and pynini grammars as a text protobuf, as Nisaba keeps them.

A test is `rewrite { rule: "DATE" input: "1/5" output: "may first" }`. Several rules are applied in
turn. They must reject a test without an output, and have a path for each of several outputs.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from fstshap.errors import FormatError, import_extra
from fstshap.formats.cases.case import Entry, GrammarCase
from fstshap.formats.tables.rows import Line

OPENING = re.compile(r"\s*rewrite\s*:?\s*[{<]")
_SCHEMA = """
name: "tests.proto"
message_type {
  name: "Test"
  field { number: 1 name: "comment" type: TYPE_STRING }
  field { number: 2 name: "rule" type: TYPE_STRING label: LABEL_REPEATED }
  field { number: 3 name: "input" type: TYPE_STRING }
  field { number: 4 name: "output" type: TYPE_STRING label: LABEL_REPEATED }
}
message_type {
  name: "Tests"
  field { number: 1 name: "comment" type: TYPE_STRING }
  field { number: 2 name: "rewrite" type: TYPE_MESSAGE type_name: "Test" label: LABEL_REPEATED }
}
"""


def read_textproto(lines: Iterable[Line], name: str) -> Iterator[Entry]:
    """Read the tests of the file that messages call `name`."""
    texts = [text for _, text in lines]
    tests = _parse(texts, name).rewrite
    # The parser keeps no places. Where tests share a line, the file's first must do.
    starts = [number for number, text in enumerate(texts, 1) if OPENING.match(text)]
    for line, test in zip(
        starts if len(starts) == len(tests) else [1] * len(tests), tests, strict=True
    ):
        if not test.HasField("input"):
            raise FormatError(f"{name}, line {line}: this test has no input; give it one.")
        answers = tuple(test.output)
        case = GrammarCase(
            test.input,
            answers,
            tuple(test.rule),
            must_reject=not answers,
            needs_all=len(answers) > 1,
        )
        yield Entry(line, case)


def _parse(lines: list[str], name: str) -> Any:
    text_format, descriptors, factory = (
        import_extra(f"google.protobuf.{module}", "textproto")
        for module in ("text_format", "descriptor_pb2", "message_factory")
    )
    schema = text_format.Parse(_SCHEMA, descriptors.FileDescriptorProto())
    try:
        return text_format.ParseLines(lines, factory.GetMessages([schema])["Tests"]())
    except text_format.ParseError as error:
        raise FormatError(
            f"{name}, line {error.GetLine()}: {str(error).partition(' : ')[2][:200]} "
            'A test is rewrite { rule: "..." input: "..." output: "..." }.'
        ) from None
