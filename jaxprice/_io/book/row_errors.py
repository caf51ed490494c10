"""Why rows of a table cannot be priced, and warnings of what was assumed about the rest."""

import inspect
import warnings

import numpy as np
import pandas as pd

from ..cells.cells import distinct_texts

OK = "ok"


class RowErrors:
    """The first error found in each row. `clear` marks the rows that have none."""

    def __init__(self, count: int) -> None:
        self.clear = np.ones(count, bool)
        self.reasons = np.full(count, OK, object)

    def add(
        self, rows: np.ndarray, reason: str, cells: pd.Series | None = None, longest: int = 40
    ) -> None:
        """Give `reason` to the `rows` of this mask, with `{}` standing for each one's cell."""
        at = np.flatnonzero(rows & self.clear)
        self.clear[at] = False
        if cells is None or not len(at):
            self.reasons[at] = reason
            return
        codes, texts = distinct_texts(cells.iloc[at])
        shown = (f"{text.strip().removesuffix('.0'):.{longest}}" for text in texts)
        self.reasons[at] = np.array([reason.replace("{}", text) for text in shown], object)[codes]


def warn(message: str) -> None:
    """Warn at the line of the user's code that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("jaxprice."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
