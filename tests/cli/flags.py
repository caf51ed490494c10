"""What a grid makes of the dates in its flags."""

import jaxprice as jp
from jaxprice._cli.flags import values
from jaxprice._cli.grid.arguments import parse_fixings
from jaxprice._dates.clock import Clock
from jaxprice._io.styles import FIXINGS
from jaxprice._workflows.grid.schedules import fixing_schedule, grid_dividends, grid_terms, years_of


def years(axis, as_of):
    return years_of(axis, Clock.of(as_of, None)).tolist()


def dividends(text, as_of, term="10y"):
    terms = grid_terms(values.parse_terms(term), Clock.of(as_of, None))
    _, (times,), amounts = grid_dividends(values.parse_dividends(text), terms)
    return jp.CashDividends(times, amounts) if len(times) else None


def fixings(terms, given=None, last=None, clock=None):
    """The schedule of fixings for the flags --terms, --fixings and --average-last."""
    terms = grid_terms(values.parse_terms(terms), clock or Clock.of(None, None))
    return fixing_schedule(FIXINGS.parser, given and parse_fixings(given), terms, last, 252).dates
