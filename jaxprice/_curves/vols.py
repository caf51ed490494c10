"""A curve of implied vols."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._numerics.safe import at_least
from .._public import public
from .._runtime.inputs import NON_NEGATIVE, POSITIVE, Numbers, Rule, host_numbers, on_host
from .base import AccruingCurve, from_today, of_piece, require_of_pillars


@public
class VolCurve(AccruingCurve):
    """Implied vols by date, for a model's `vol`.

    The total variance to a pillar is vol² · time, and may not fall. It is straight between pillars,
    so the forward vol is constant there. The first and last vols go on outside them.

    Args:
        times: The pillars in years from now, positive and rising along the last axis. There may be
            up to 1,000. Axes before the last broadcast with the other inputs.
        vols: The annual vol to each pillar, as a decimal.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=100.0, vol=jp.VolCurve([0.2, 1.0], [0.4, 0.25]), rate=0.05)
    >>> print(f"{jp.price(jp.European(strike=100.0, term=1.0), market):.4f}")
    12.3360
    """

    vols: Array

    _rules: ClassVar[dict[str, Rule]] = {
        "times": POSITIVE._replace(own_axes=1),
        "vols": NON_NEGATIVE._replace(own_axes=1),
    }
    _stands_for: ClassVar[tuple[str, ...]] = ("vol",)
    _values_name: ClassVar[str] = "vols"

    def __init__(self, times: Numbers, vols: Numbers) -> None:
        self._set_pillars(times, vols)
        if on_host((times, vols)):
            dates = np.atleast_1d(host_numbers("times", times))
            totals = host_numbers("vols", vols) ** 2 * dates
            rule = "the total variance, vol² · time, must not fall"
            require_of_pillars(rule, dates, _never_falls(totals), totals)

    def _sound(self) -> Array:
        return super()._sound() & _never_falls(self.vols**2 * self.times).all(axis=-1)

    def _accrued(self, time: Array) -> Array:
        dates, totals = from_today(self.times), from_today(self.vols**2 * self.times)
        forwards = at_least(jnp.diff(totals), 0.0) / jnp.diff(dates)
        last = jnp.broadcast_to(self.vols[..., -1:] ** 2, (*forwards.shape[:-1], 1))
        forwards = jnp.concatenate([forwards, last], axis=-1)
        start, total, forward = of_piece(time[..., None] > self.times, dates, totals, forwards)
        return total + forward * (time - start)


def _never_falls(totals: Any) -> Any:
    """A level total may seem to fall by rounding, and float32's stays when it is widened."""
    return totals[..., 1:] >= totals[..., :-1] * (1 - 1e-6)
