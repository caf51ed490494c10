"""Why rows of a table cannot be priced."""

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
