"""A file of rates or vols that holds more than one curve."""

import re

import pandas as pd

from ..._errors import InputValueError
from ..cells import is_missing, listed
from ..cells.names import titled
from ..cells.raw_table import as_text
from .headings import WHENS, plain
from .layout import Cells

_NAMES = r"(?:curve|currency|ccy|country|underlying)(?: ?(?:name|id|code))?"


def require_one_curve(cells: Cells) -> None:
    """Refuse a day's rows if a column names several curves, or parts pillars that repeat."""
    frame, valued = cells.table.frame, ~is_missing(cells.values)
    whens = [x for key in WHENS for x in cells.columns.get(key, ())]
    pillars = pd.DataFrame({at: x.map(as_text).to_numpy()[valued] for at, x in enumerate(whens)})
    repeats = pillars.assign(value=cells.values.to_numpy()[valued]).duplicated().sum()
    known = {at for places in cells.table.positions.values() for at in places}
    for at in sorted(set(range(frame.shape[1])) - known):
        column = frame.iloc[:, at].loc[cells.values.index[valued]]
        names = column[~is_missing(column)].map(as_text).unique()
        parted = pillars.assign(name=column.to_numpy()).duplicated().sum() <= repeats
        parts = parted and repeats < pillars.duplicated().sum() and len(names) < len(column)
        if len(names) > 1 and (parts or re.fullmatch(_NAMES, plain(column.name))):
            raise InputValueError(
                f"there are several curves, as {titled(column)} has {listed(names, 6)}: keep the "
                "rows of one"
            )
