"""Keeping users' text as text."""


def for_terminal(text: str) -> str:
    """Spell out control and format characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
