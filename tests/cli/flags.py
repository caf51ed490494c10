"""What a grid makes of the dates in its flags."""

import numpy as np

from jaxprice._cli.flags import values
from jaxprice._cli.grid.dates import GridDividends, years_of
from jaxprice._dates.clock import Clock


def years(axis, as_of):
    return years_of(axis, Clock.of(as_of, None)).tolist()


def dividends(text, as_of, term="10y"):
    given = values.parse_dividends(text)
    return GridDividends(given, Clock.of(as_of, None), values.parse_terms(term)).of(np.arange(1))
