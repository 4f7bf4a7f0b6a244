"""Counts and names in messages."""


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """With control characters spelled out, so that a name cannot redraw the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
