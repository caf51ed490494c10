"""A chain's own columns of rates and yields."""

import warnings

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..book.market import Defaults
from ..cells import quote
from ..cells.columns import quantities
from ..cells.labels import in_percent

# As a decimal, a rate or a yield is usually under the first and never over the second.
_USUAL, _MAX = 0.25, 1.0


def own_carry(columns: dict[str, pd.Series], market: Defaults) -> dict[str, pd.Series]:
    """The file's rates and yields as decimals, where no argument takes their place.

    A cell that is not a number is kept, and makes a bad row.
    """
    given = {
        "rate": market.rate,
        "dividend_yield": market.dividend_yield or market.dividends or market.forward,
    }
    if given["rate"] is None and "rate" not in columns:
        raise InputValueError("the chain has no column of rates; give one with rate= (--rate)")
    read = {name: quantities(columns[name]) for name in given if name in columns}
    bare = {name: np.nan_to_num(abs(x.values * ~x.percent)).max() for name, x in read.items()}
    # One column of bare percentages makes the unit of the other ambiguous.
    percentages = any(bare[name] > _MAX and not in_percent(columns[name].name) for name in bare)
    own = {}
    for name, numbers in read.items():
        cells = columns[name]
        if given[name] or getattr(market, name) is not None:
            continue
        marked = in_percent(cells.name)
        in_percents = bare[name] > (_USUAL if marked or percentages else _MAX)
        if not in_percents and bare[name] > (0 if marked or percentages else _USUAL):
            raise InputValueError(
                f"the column {quote(cells.name)} may be in decimals or in percentages: write each "
                f"with a % sign, or give {name}= (--{name.replace('_', '-')}) in its place"
            )
        if in_percents and not marked:
            warnings.warn(f"the column {quote(cells.name)} is taken as percentages", stacklevel=4)
        values = numbers.values / np.where(in_percents & ~numbers.percent, 100, 1)
        # With its sign, a large one is not taken for a typo.
        written = pd.Series(values, cells.index, object, cells.name)
        large = abs(values) > _USUAL
        written[large] = [f"{100 * value:.15g}%" for value in values[large]]
        own[name] = written.where(~np.isnan(values), cells).infer_objects()
    return own
