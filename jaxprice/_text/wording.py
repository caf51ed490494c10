"""Lists of names, as a message words them."""

from collections.abc import Iterable


def either(names: Iterable[str], word: str = "or") -> str:
    """Names for a message, as in "european, american or asian"."""
    *others, last = names
    return f"{', '.join(others)} {word} {last}" if others else last


def first_few(names: list[str], most: int, count: int = 0) -> str:
    """Up to `most` names for a message, and how many more there are, of any `count` in all."""
    more = (count or len(names)) - most
    return ", ".join(names[:most]) + f" and {more:,} more" * (more > 0)
