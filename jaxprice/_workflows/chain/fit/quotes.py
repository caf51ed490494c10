"""A chain's quotes, and our pricer's vols and prices for them under a trial market."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Array

from ...._contracts import Contract
from ...._dates.dividends import common_schedule
from ...._dates.years import CALENDAR_DAYS, end_of_expiry
from ...._errors import InputValueError
from ...._io.book.date_lists import DateLists
from ...._io.book.market import Market
from ...._io.book.rows import Rows
from ...._io.book.vocabulary import styles_that
from ...._io.cells import listed
from ...._io.cells.columns import quantities
from ...._io.chain.rows import ChainRows
from ...._io.curves.pillars import Pillars
from ...._io.market.snapshot import Carry, span
from ...._io.text.spellings import Payments
from ...._methods.base import Method
from ...._methods.defaults import choose
from ...._methods.optimal_exercise.curves.fallback import FallbackGrid
from ...._models.base import Model
from ...._runtime.batches import batches
from ...._verbs.price import price
from ...planner import Job, first_runs, plan, run
from ..vols import implied, quoted_vols, with_quotes

# The solver's work grows as the cube of this.
MAX_EXPIRIES = 150
# A locked quote is taken to be accurate to this fraction of its price, or to half a tick.
_LOCKED_SPREAD = 0.002
_GRID_BATCH = 16


class Quotes:
    """The rows of a chain of one underlying at one moment. Only the `good` ones mean anything.

    An American under a curve of yields takes ten times as long as under a flat one, or more. So
    vols are solved for at each expiry's own rate and yield, from the quote less what curves add.
    """

    def __init__(self, read: ChainRows, dividends: Payments) -> None:
        rows, self.good = read.rows, read.rows.row_errors.clear
        if not self.good.any():
            reason = pd.Series(rows.row_errors.reasons).mode()[0]
            raise InputValueError(
                f"no contract of the chain can be fitted; most have the status: {reason}"
            )
        names = sorted(set(read.underlyings[self.good]) - {""})
        if len(names) > 1:
            raise InputValueError(
                f"a market has one underlying, but the chain has {listed(names)}: fit each apart"
            )
        self.underlying = "".join(names)
        clock = read.clock.only(int(self.good.argmax()))
        self.day: datetime.date = clock.today.item()
        self.hours_to_close = float(clock.before_close)
        self.dividends = common_schedule(clock, dividends)

        self.strike, self.call = rows.numbers["strike"], rows.numbers["call"]
        self.term = np.where(self.good, rows.numbers["term"], 1.0)
        self.terms = np.unique(self.term[self.good])
        if len(self.terms) > MAX_EXPIRIES:
            raise InputValueError(
                f"the chain has {len(self.terms):,} expiries, and a fit takes up to "
                f"{MAX_EXPIRIES}: drop some"
            )
        self.expiry = np.where(self.good, np.searchsorted(self.terms, self.term), -1)
        self._dates = read.chain["expiry"].to_numpy()
        self.early = styles_that(rows.style, lambda kind: kind.early_exercise)
        self.bid, self.ask = (quantities(read.chain[side]).values for side in ("bid", "ask"))
        self.two_sided = self.good & (self.bid > 0) & (self.ask >= self.bid) & (self.ask < np.inf)
        self.mid = np.where(self.two_sided, (self.bid + self.ask) / 2, np.nan)
        steps = np.diff(np.unique(np.r_[self.bid[self.two_sided], self.ask[self.two_sided]]))
        tick = steps.min() if len(steps) else 0.0
        locked = np.clip(tick / 2, _LOCKED_SPREAD * self.mid, 0.25 * self.mid)
        self.half_spread = np.where(self.ask > self.bid, (self.ask - self.bid) / 2, locked)

        times, amounts = np.reshape(self.dividends, (-1, 2)).T
        due = np.searchsorted(times, end_of_expiry(self.term, single=False), "right")
        self._rows = rows._replace(dividends=DateLists(0 * due, due, times, amounts))

    def date(self, expiry: int) -> Any:
        """The chain's own cell for an expiry."""
        return self._dates[(self.expiry == expiry).argmax()]

    def label(self, expiry: int) -> str:
        """An expiry's name in a message."""
        date = self.date(expiry)
        if isinstance(date, np.datetime64 | datetime.date) and not pd.isna(date):
            return f"{pd.Timestamp(date):%Y-%m-%d}"
        return f"{self.terms[expiry] * CALENDAR_DAYS:.0f} days"

    def flat(self, carry: Carry) -> Rows:
        """The rows, each with the rate and the yield to its own expiry."""
        rate, dividend_yield = carry.zero_rates(self.term)
        spot = np.full_like(rate, carry.spot)
        levels = {"spot": spot, "rate": rate, "dividend_yield": dividend_yield}
        numbers = self._rows.numbers | levels
        return self._rows._replace(numbers=numbers, market=Market({}, {}, False))

    def vols(self, carry: Carry, wanted: np.ndarray, quotes: np.ndarray) -> np.ndarray:
        """The vols of `quotes` under `flat`, or NaN."""
        return quoted_vols(self.flat(carry), quotes, np.where(wanted, "", "unwanted"))[0]

    def prices(
        self, carry: Carry, vols: np.ndarray, whole_curves: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """The price wherever there is a vol, and what the whole curves add to that under `flat`."""
        flat = self.flat(carry)
        flat.numbers["vol"] = vols
        prices = _prices(flat, ~np.isnan(vols))
        curved, curve_sensitive = self._curved(flat, carry)
        curve_sensitive &= whole_curves
        wanted = curve_sensitive & ~np.isnan(vols)
        exact = _prices(curved, wanted)
        for job in self._grid_jobs(curved, wanted & np.isnan(exact)):
            (exact[job.batch.rows],) = run(curved, job, _price_on_grid)
        exact = np.where(curve_sensitive, exact, prices)
        return exact, np.nan_to_num(exact - prices)

    def first_runs(self, carry: Carry) -> list[Callable[[], object]]:
        """A call for each program that `vols` and `prices` need."""
        flat = self.flat(carry)
        curved, curve_sensitive = self._curved(flat, carry)
        return [
            *first_runs(with_quotes(flat, self.mid), plan(flat, self.two_sided), implied),
            *first_runs(curved, plan(curved, curve_sensitive, few=True), _price),
            *first_runs(flat, plan(flat, few=True), _price),
        ]

    def last_runs(self, carry: Carry) -> list[Callable[[], object]]:
        """A call for each program that pricing every row, with its Greeks, is likely to add."""
        flat = self.flat(carry)
        curved, curve_sensitive = self._curved(flat, carry)
        # A call has no single boundary where the forward yield turns negative.
        payouts = np.diff(carry.zero_rates(self.terms)[1] * self.terms, prepend=0)
        calls = curve_sensitive & (self.call != 0) & (payouts.min() < 0 < payouts.max())
        on_grid = first_runs(curved, self._grid_jobs(curved, calls), _price_on_grid)
        return on_grid + first_runs(flat, plan(flat, self.two_sided))

    def _grid_jobs(self, curved: Rows, wanted: np.ndarray) -> list[Job]:
        """Jobs for the `wanted` rows that `_price` may leave to the grid."""
        jobs = plan(curved, wanted & self.early & (curved.dividends.length == 0))
        parts = ((job, batches(job.batch.rows, _GRID_BATCH)) for job in jobs)
        return [job._replace(batch=batch) for job, own in parts for batch in own]

    def _curved(self, flat: Rows, carry: Carry) -> tuple[Rows, np.ndarray]:
        """The rows under the curves, and those whose price depends on their shape."""
        levels = {"rate": carry.rate, "dividend_yield": carry.dividend_yield}
        curves: dict[str, Any] = {name: x for name, x in levels.items() if isinstance(x, Pillars)}
        market = Market(curves, dict.fromkeys(curves, self.good), False)
        curve_sensitive = (self.early | (flat.dividends.length > 0)) & bool(curves)
        return flat._replace(market=market), curve_sensitive


def pillars(name: str, times: np.ndarray, values: np.ndarray) -> Pillars:
    """A curve for the argument `name`, with its pillars labelled by their terms."""
    return Pillars(name, tuple(times.tolist()), tuple(values.tolist()), tuple(map(span, times)))


def _prices(rows: Rows, wanted: np.ndarray) -> np.ndarray:
    prices = np.full(len(wanted), np.nan)
    for job in plan(rows, wanted, few=True):
        (prices[job.batch.rows],) = run(rows, job, _price)
    return prices


def _price(contract: Contract, market: Model, method: Method | None, _: object) -> list[Array]:
    """Prices, with NaN in place of the few that need the grid, which is a program of its own."""
    method = choose(contract, market, method)
    lean = method._hints.without_fallback(method, contract, market)
    return [price(contract, market, lean or method)]


def _price_on_grid(contract: Contract, market: Model, *_: object) -> list[Array]:
    return [price(contract, market, FallbackGrid())]
