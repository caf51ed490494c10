"""A curve of futures or forward prices."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._dates.years import by_expiry
from .._errors import InputValueError
from .._public import public
from .._runtime.inputs import NON_NEGATIVE, POSITIVE, Numbers, Rule, plain_method
from .base import Curve
from .interpolation import front_month, log_forward


@public
class ForwardCurve(Curve):
    """Futures or forward prices by date, for `forward` in `Black` and `Empirical.fit`.

    The log of the price is linear between pillars, and the first price applies before them. A date
    after the last pillar has no price: it is a `ValueError`, or NaN under a trace.

    Args:
        times: The expiries in years from now, increasing along the last axis. The first may be 0,
            and there may be up to 1,000. Axes before the last broadcast with the other inputs.
        prices: The price for each expiry, in the units of the strike.
        roll: Give each date the price of the first contract that expires on or after it. That is
            the front month, on which most commodity averages settle. A `European`, `American` or
            `Bermudan` then delivers the one future for its expiry, whenever it is exercised. On a
            curve from `read_forwards`, the exchange's rule says which future that is.

    >>> import numpy as np, jaxprice as jp
    >>> futures = jp.ForwardCurve([80 / 365, 110 / 365], [70.0, 68.0], roll=True)
    >>> calls = jp.European(strike=0.0, term=np.array([80, 81]) / 365)
    >>> print(jp.price(calls, jp.Black(forward=futures, vol=0.35, rate=0.0)).round(4))
    [70. 68.]
    """

    prices: Array
    roll: bool = eqx.field(static=True)
    # For each pillar, the pair that `delivers` takes, and its years after the first pillar. These
    # change only with the contracts listed. As a leaf they would change the format of checkpoints.
    _option_leads: tuple[tuple[float, ...], ...] = eqx.field(static=True, repr=False, init=False)

    _rules: ClassVar[dict[str, Rule]] = {
        "times": NON_NEGATIVE._replace(own_axes=1),
        "prices": POSITIVE._replace(own_axes=1),
    }
    _stands_for: ClassVar[tuple[str, ...]] = ("forward",)
    _values_name: ClassVar[str] = "prices"

    def __init__(self, times: Numbers, prices: Numbers, roll: bool = False) -> None:
        if not isinstance(roll, bool | np.bool_):
            raise InputValueError(f"roll must be True or False, but is {roll!r:.80}")
        self.roll, self._option_leads = bool(roll), ()
        self._set_pillars(times, prices)
        self._note_ranges(times=times)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An export holds them as JSON's lists.
        super().__setstate__(state)
        vars(self)["_option_leads"] = tuple(map(tuple, self._option_leads))

    def _with_option_leads(self, leads: Sequence[Sequence[float]], times: Sequence[float]) -> Self:
        """A copy that knows which options deliver each future."""
        after = np.round(np.subtract(times, times[0]), 6).tolist()
        return self._replace(
            _option_leads=tuple((*x, y) for x, y in zip(leads, after, strict=False))
        )

    def _delivery(self, term: Array) -> Array:
        """A one-hot mask, on a last axis, of the future that an option of each term delivers."""
        count = self.times.shape[-1]
        pillars = jnp.arange(count, dtype=jnp.int32)
        leads = jnp.array(self._option_leads, term.dtype) if self._option_leads else None
        able = delivers(term[..., None], self.times, leads)
        if leads is not None:
            # A checkpoint may have brought the dates of other contracts.
            drift = jnp.abs(self.times - self.times[..., :1] - leads[..., 2])
            able &= (drift < 1e-3).all(axis=-1, keepdims=True)
        return pillars == jnp.where(able, pillars, count).min(axis=-1, keepdims=True)

    def _delivered(self, term: Array) -> Array:
        """That future's price. It is NaN if the curve lacks it, or has a bad element."""
        safe, valid = self._sanitised()
        price = jnp.where(safe._delivery(term), safe.prices, 0).sum(axis=-1)
        return jnp.where(valid & (price > 0), price, jnp.nan)

    def _log_over(self, level: Array, time: Array) -> Array:
        """ln(the price for `time` / `level`). After the last pillar it is the last price's."""
        logs = jnp.log(self.prices / level[..., None])
        return (front_month if self.roll else log_forward)(self.times, logs, time)

    def _reaches(self, time: Array) -> Array:
        """Whether there is a price for each time."""
        return by_expiry(time, self.times[..., -1], single=True)

    @plain_method
    def _require_reach(self, latest: float, what: str) -> None:
        """Refuse a date that is known on the host to be after the last pillar."""
        _, last = self._known_range("times") or (0.0, np.inf)
        if not by_expiry(latest, last, single=True):
            raise InputValueError(
                f"{what} {latest:.6g} is after the last future, the pillar at index "
                f"{self.times.shape[-1] - 1} (time {last:.6g}); add a later contract to the curve"
            )


def delivers(term: Any, times: Any, leads: Any | None) -> Any:
    """Whether an option of this term may deliver each future. It takes the first that it may.

    It expires after the first of a future's two `leads` and by the second, which are years ahead of
    the future's own expiry. Without any, it need only expire by then. Arrays are NumPy's or JAX's.
    """
    if leads is None:
        return by_expiry(term, times, single=True)
    too_soon, in_time = (by_expiry(term + leads[..., end], times, single=True) for end in (0, 1))
    return in_time & ~too_soon


def price_today(forward: Array | ForwardCurve) -> Array:
    """The future, or the first on a curve."""
    return forward.prices[..., 0] if isinstance(forward, ForwardCurve) else forward
