"""A whole market on the host, as a fit gives it and a file holds it.

Like `Pillars`, these touch no device until they are asked for the model.
"""

import datetime
import zoneinfo
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._curves.base import Curve
from ..._curves.surface import VolSurface
from ..._dates.calendars import Calendar
from ..._dates.clock import Clock
from ..._dates.years import CALENDAR_DAYS, by_expiry
from ..._errors import InputTypeError, InputValueError, warn
from ..._models.black_scholes import BlackScholes
from ..curves.pillars import Pillars
from ..models import model_inputs
from ..vendors.venues import calendar_of


@dataclass(frozen=True)
class Carry:
    """The spot and the cost of carry, which give the forwards."""

    spot: float
    rate: float | Pillars
    dividend_yield: float | Pillars
    dividends: tuple[tuple[float, float], ...] = ()  # years and amounts

    @classmethod
    def of(cls, source: BlackScholes | VolSurface) -> Self:
        """The carry of a model or a surface."""
        spot, cash = _number("spot", source.spot), source.dividends
        rate, paid = _level("rate", source.rate), _level("dividend_yield", source.dividend_yield)
        if cash is None:
            return cls(spot, rate, paid)
        if cash.times.ndim > 1 or cash.amounts.ndim > 1:
            raise InputValueError("dividends must be one schedule")
        payments = zip(cash.times.tolist(), cash.amounts.tolist(), strict=True)
        return cls(spot, rate, paid, tuple(payments))

    def arguments(self) -> dict[str, Any]:
        """What `BlackScholes` and `VolSurface` take, in the current precision."""
        paid = np.transpose(self.dividends) if self.dividends else None
        return model_inputs(vars(self) | {"dividends": paid})

    def zero_rates(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rate and the yield to each term."""
        rate, dividend_yield = (
            x.at(terms) if isinstance(x, Pillars) else np.full(terms.shape, x)
            for x in (self.rate, self.dividend_yield)
        )
        return rate, dividend_yield

    def forwards(self, terms: np.ndarray) -> np.ndarray:
        """The price expected at each term, after the dividends up to it."""

        def growth(times: np.ndarray) -> np.ndarray:
            return np.exp(np.subtract(*self.zero_rates(times)) * times)

        times, amounts = np.reshape(self.dividends, (-1, 2)).T
        paid = by_expiry(times, terms[:, None]) @ (amounts / growth(times))
        return (self.spot - paid) * growth(terms)


@dataclass(frozen=True)
class Surface:
    """The numbers of a `VolSurface`. A table takes it as it does `Pillars`."""

    times: tuple[float, ...]
    forward_vols: tuple[tuple[float, ...], ...]
    carry: Carry

    @classmethod
    def of(cls, surface: VolSurface) -> Self:
        """A surface that was made or trained in Python."""
        rows = tuple(map(tuple, surface.forward_vols.tolist()))
        return cls(tuple(surface.times.tolist()), rows, Carry.of(surface))

    def curve(self) -> VolSurface:
        """The surface itself, in the current precision."""
        times, vols = np.array(self.times), np.array(self.forward_vols)
        return VolSurface(times, vols, **self.carry.arguments())

    @property
    def words(self) -> str:
        """A description for a heading."""
        count = len(self.times)
        return f"surface ({count:,} expir{'ies' if count > 1 else 'y'}, to {span(self.times[-1])})"


class Quoted(NamedTuple):
    """The strikes that were fitted at one expiry."""

    term: float
    lowest_strike: float
    highest_strike: float


@dataclass(frozen=True)
class Snapshot:
    """A market, with what is known of the moment and the quotes that it came from."""

    carry: Carry
    vol: float | Pillars | Surface
    as_of: datetime.date | None = None
    hours_to_close: float = 0.0  # From the moment at which its times start, to the usual close.
    underlying: str = ""
    quoted: tuple[Quoted, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, model: BlackScholes) -> Self:
        """A model that was made in Python."""
        if not model._declares:
            raise InputTypeError(f"{type(model).__name__} is not known to be a BlackScholes market")
        vol = model.vol
        level = Surface.of(vol) if isinstance(vol, VolSurface) else _level("vol", vol)
        return cls(Carry.of(model), level)

    def model(self) -> BlackScholes:
        """The market itself, in the current precision."""
        return BlackScholes(**model_inputs({"vol": self.vol}), **self.carry.arguments())

    @property
    def calendar(self) -> Calendar | None:
        """The underlying's calendar, if its name identifies one."""
        return calendar_of(self.underlying)

    def at_moment(self, as_of: datetime.date | None, calendar: Calendar | None = None) -> Self:
        """A copy dated `as_of`."""
        if as_of is None:
            return self
        clock = Clock.of(as_of, calendar or self.calendar)
        return replace(self, as_of=clock.today.item(), hours_to_close=float(clock.before_close))

    def moment(self, day: datetime.date, calendar: Calendar) -> datetime.date:
        """Its time on a day, if that is not the close."""
        if not self.hours_to_close:
            return day
        midnight = datetime.datetime.combine(day, datetime.time(), zoneinfo.ZoneInfo(calendar.zone))
        return midnight + datetime.timedelta(hours=calendar.closes - self.hours_to_close)

    def counted_from(self, clock: Clock, rows: np.ndarray | bool = True) -> Clock:
        """`clock`, with `rows` at this market's time of day."""
        before_close = np.where(rows, self.hours_to_close, clock.before_close)
        hourly = clock.hourly | bool(self.quoted or self.hours_to_close)
        return clock._replace(before_close=before_close, hourly=hourly)

    def warn_beyond_quotes(self, strikes: np.ndarray, terms: np.ndarray) -> None:
        """Warn of contracts whose vols are extrapolated. The two arrays broadcast."""
        if not self.quoted:
            return
        times, lowest, highest = np.transpose(self.quoted)
        strikes, terms = np.broadcast_arrays(strikes, terms)
        early = (terms > 0) & ~by_expiry(times[0], terms, single=True)
        late = ~by_expiry(terms, times[-1], single=True)
        # Between two expiries, a strike that either of them reaches has some support.
        before = np.maximum(np.searchsorted(times, terms * (1 + 1e-6), "right") - 1, 0)
        after = np.minimum(np.searchsorted(times, terms * (1 - 1e-6)), len(times) - 1)
        low, high = np.fmin(lowest[before], lowest[after]), np.fmax(highest[before], highest[after])
        far = (terms > 0) & ((strikes < low) | (strikes > high))

        def warn_of(marks: np.ndarray, what: str) -> None:
            counts = f"{marks.sum():,} of {marks.size:,} contracts"
            warn(f"the vol is extrapolated for {counts}, with {what}")

        if late.any():
            warn_of(late, f"terms beyond the last expiry quoted, {span(times[-1])}")
        if early.any():
            warn_of(early, f"terms before the first expiry quoted, {span(times[0])}")
        if far.any():
            at = np.unravel_index(far.argmax(), far.shape)
            example = f"{strikes[at]:g} at {span(float(terms[at]))}"
            warn_of(
                far, f"strikes beyond the quotes, such as {example} ({low[at]:g} to {high[at]:g})"
            )


def span(years: float) -> str:
    """A term in a few characters."""
    return f"{years * CALENDAR_DAYS:.3g}d" if years < 1 else f"{years:.3g}y"


def _number(name: str, value: Any) -> float:
    if np.ndim(value):
        raise InputValueError(f"{name} must be one number, but has shape {np.shape(value)}")
    return float(value)


def _level(name: str, value: Any) -> float | Pillars:
    return Pillars.of(name, value) if isinstance(value, Curve) else _number(name, value)
