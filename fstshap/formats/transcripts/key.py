"""An input's key, which also knows where the input was read."""


class Key(str):
    """The name of an input. The attributes serve the report of an input that fails.

    It pickles as a plain string, so that workers are not sent each text twice.

    Attributes:
        text: The input as text, or None if it is a lattice or could not be read.
        file: What messages call the file that holds it, if one does.
        line: Its first line in that file, counting from 1, if the file has lines.
    """

    __slots__ = ("file", "line", "text")
    text: str | None
    file: str | None
    line: int | None

    def __new__(  # noqa: PYI034 - typing.Self needs Python 3.11
        cls, name: object, text: str | None = None, file: str | None = None, line: int | None = None
    ) -> "Key":
        """Make the key `str(name)`."""
        key = str.__new__(cls, name)  # super() would cost time on every line
        key.text = text
        key.file = file
        key.line = line
        return key

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)
