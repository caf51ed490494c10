"""A curve on the host, with the names that its user gave to its pillars."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..._curves.base import Curve, increasing
from ..._curves.forwards import ForwardCurve, delivers
from ..._curves.interpolation import front_month, integrated_rate, log_forward, total_variance
from ..._curves.rates import RateCurve
from ..._curves.vols import VolCurve, never_falls
from ..._dates.years import CALENDAR_DAYS, by_expiry
from ..._errors import InputValueError
from ..text import spellings

_MAX_LISTED = 4
_KINDS = {"forward": ForwardCurve, "vol": VolCurve}  # Any other argument takes a `RateCurve`.


@dataclass(frozen=True)
class Pillars:
    """A curve's numbers, by which a book can be checked and sent to another process.

    Its repr has only what affects a price, because processes compare theirs.
    """

    name: str  # the argument that it is given as
    times: tuple[float, ...]
    values: tuple[float, ...]
    labels: tuple[str, ...] = field(repr=False)
    roll: bool = False
    day: datetime.date | None = None  # that of the quotes, if a file gives it
    dated: bool = False  # whether it holds for one day alone
    source: str = field(default="", repr=False)
    # For each rolled future, if an exchange's rule tells which options deliver it: see `delivers`.
    option_leads: tuple[tuple[float, ...], ...] = ()

    def __post_init__(self) -> None:
        """Apply the curve's own rules, with messages that use the pillars' labels."""
        kind = _KINDS.get(self.name, RateCurve)
        times, values = np.array([self.times, self.values], float)
        rule = kind._rules[kind._values_name]
        if not (good := kind._rules["times"].holds(times)).all():
            label = self.labels[good.argmin()]
            raise InputValueError(f"the pillar {label} is not after the as-of day")
        if not (good := rule.holds(values)).all():
            raise InputValueError(f"the pillar {self._pillar(good.argmin())} must be {rule.wanted}")
        if not (good := increasing(times)).all():
            earlier, later = self.labels[good.argmin() :][:2]
            raise InputValueError(
                f"the pillar {later} is not later than {earlier}, which comes before it; give "
                "each date once, from the earliest on"
            )
        if kind is VolCurve and not (good := never_falls(values**2 * times)).all():
            at = good.argmin()
            least = values[at] * (times[at] / times[at + 1]) ** 0.5
            raise InputValueError(
                f"the total variance, vol² · time, falls from {self._pillar(at)} to "
                f"{self._pillar(at + 1)}; the later vol must be over {100 * least:.4g}%"
            )

    @classmethod
    def written(
        cls, name: str, pillars: Sequence[spellings.Pillar], today: datetime.date, roll: bool
    ) -> Self:
        """A curve given inline, with its dates counted actual/365 from `today`."""
        labels, whens, values = zip(*pillars, strict=True)
        days = [when for when in whens if isinstance(when, datetime.date)]
        if days and (min(days) < today or (min(days) == today and name != "forward")):
            raise InputValueError(
                f"the pillar {min(days)} is not after {today}; drop it, or set --as-of"
            )
        times = tuple(
            (when - today).days / CALENDAR_DAYS
            if isinstance(when, datetime.date)
            else float(when.years)
            for when in whens
        )
        levels = tuple(float(number.value) for number in values)
        return cls(name, times, levels, labels, roll and name == "forward", dated=bool(days))

    @classmethod
    def of(cls, name: str, curve: Curve) -> Self:
        """A curve that was made in Python."""
        curve._require_place(name)
        curve._require_one(name)
        times = tuple(np.asarray(curve.times, float).tolist())
        values = tuple(np.asarray(curve._values, float).tolist())
        labels = tuple(f"{time:.6g}y" for time in times)
        leads = tuple(own[:2] for own in getattr(curve, "_option_leads", ()))
        return cls(name, times, values, labels, getattr(curve, "roll", False), option_leads=leads)

    def curve(self) -> Curve:
        """The curve itself, in the precision that is currently set."""
        times, values = np.array(self.times), np.array(self.values)
        if self.name != "forward":
            return _KINDS.get(self.name, RateCurve)(times, values)
        curve = ForwardCurve(times, values, self.roll)
        return curve._with_option_leads(self.option_leads, self.times)

    def later_by(self, years: float) -> Self:
        """A copy with all its dates that much further away."""
        return replace(self, times=tuple(float(time + years) for time in self.times))

    def delivered(self, terms: np.ndarray) -> np.ndarray:
        """The future that an option of each term delivers, or NaN if the curve lacks it."""
        if not self.option_leads:
            return np.where(self.reaches(terms), self.at(terms), np.nan)
        prices = np.full(np.shape(terms), np.nan)
        futures = zip(self.times, np.array(self.option_leads), self.values, strict=True)
        for time, leads, price in reversed(list(futures)):
            prices[delivers(terms, time, leads)] = price
        return prices

    def reaches(self, times: np.ndarray) -> np.ndarray:
        """Which times are no later than the last pillar."""
        return by_expiry(times, self.times[-1], single=True)

    def at(self, times: np.ndarray) -> np.ndarray:
        """The forward, zero rate or implied vol to each time."""
        pillars, values = np.array(self.times), np.array(self.values)
        if self.roll:
            return front_month(pillars, values, times)
        if self.name == "forward":
            return np.exp(log_forward(pillars, np.log(values), times))
        times = np.maximum(times, pillars[0])  # It is flat before there, and 0 / 0 today.
        if self.name == "vol":
            return np.sqrt(total_variance(pillars, values, times) / times)
        return integrated_rate(pillars, values, times) / times

    @property
    def words(self) -> str:
        """A description, for a heading."""
        count = len(self.times)
        if count <= _MAX_LISTED:
            pillars = ", ".join(map(self._pillar, range(count)))
        else:
            pillars = f"{count:,} pillars from {self._pillar(0)} to {self._pillar(-1)}"
        between = ("rolled" if self.roll else "interpolated") * (self.name == "forward")
        return f"curve ({'; '.join(filter(None, [pillars, between, self.source]))})"

    def _pillar(self, at: int) -> str:
        value = self.values[at]
        shown = f"{value:.7g}" if self.name == "forward" else f"{100 * value:.4g}%"
        return f"{shown} at {self.labels[at]}"
