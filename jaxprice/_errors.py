"""The errors that a user can fix, warnings, and the wording of lists in their messages.

The command line prints these errors as one line. Any other error is a bug of ours, and keeps its
traceback.
"""

import inspect
import warnings
from collections.abc import Iterable


class InputValueError(ValueError):
    """A value, flag or file that will not do. The message names the cause and the remedy."""


class InputTypeError(TypeError):
    """An argument of the wrong kind, or a contract, model and method that do not go together."""


def warn(message: str) -> None:
    """Warn at the line of the user's code that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("jaxprice."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def either(names: Iterable[str], word: str = "or") -> str:
    """Names for a message, as in "european, american or asian"."""
    *others, last = names
    return f"{', '.join(others)} {word} {last}" if others else last


def first_few(names: list[str], most: int, count: int = 0) -> str:
    """Up to `most` names for a message, and how many more there are, of any `count` in all."""
    more = (count or len(names)) - most
    return ", ".join(names[:most]) + f" and {more:,} more" * (more > 0)
