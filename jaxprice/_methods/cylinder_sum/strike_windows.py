"""The windows of an `Empirical` history, as the paths of an `AverageStrike`."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array

from ..._models.empirical import Empirical
from ..._models.vol_forecast import Forecast
from ..._numerics.prefix_statistics import dot
from ..._numerics.safe import between, safe_sqrt
from .partition import Partition
from .shared_paths import PathInputs
from .windows import Windows

# A forward vol is a difference of two forecasts, so it is taken over at least a tenth of the term,
# and as at least a quarter of the vol for the whole term.
_LATEST_START, _MIN_VOL = 0.9, 0.25


def windows_of(model: Empirical, schedule: PathInputs) -> Windows:
    """The windows of the kind that a schedule needs."""
    return (Windows if schedule.expiry is None else StrikeWindows)(model, schedule)


class StrikeWindows(Windows):
    """Windows that extend to expiry.

    A day's return moves the final price away from the average in proportion to the share that is
    already fixed, so later days count most. Past and present vols are therefore forward vols, over
    a final part of the term that has the same mean date as those squared shares.
    """

    def __init__(self, model: Empirical, schedule: PathInputs) -> None:
        assert schedule.expiry is not None
        self.expiry = expiry = schedule.expiry
        # For each interval that ends on a fixing or at expiry, the weight of the fixings before it.
        self._cumulative = jnp.cumsum(jnp.pad(schedule.weights, (1, 0)))
        self._fixed = expiry.past_weight + (1 - expiry.past_weight) * self._cumulative
        self._before_expiry = schedule.times < expiry.time * (1 - 1e-6)
        super().__init__(model, schedule)

    @property
    def moving(self) -> Array:
        return super().moving & (self._years_per_observation() > 0)

    def parts(self, geometric: bool) -> list[tuple[Array, Array]]:
        """The final price, and the average to come; a geometric one to the power of its weight."""
        one = jnp.ones(1, self.used.dtype)
        finals = self._total_directly(self.last_lag[None], self._scales()[:1], one, False)
        averages, forward = self.averages(geometric)
        if geometric:
            power = 1 - self.expiry.past_weight
            mean = self.mean(averages**power)
            averages, forward = averages**power / mean, forward**power * mean
        return [(finals, jnp.exp(self.expiry.growth)), (averages, forward)]

    def partition(self, dates: int, bands: int) -> Partition:
        """Cells by the moves to expiry, from the dates that cut the average into equal shares.

        The past is dated today. A fixing at expiry has no move, and is left out.
        """
        past = self.expiry.past_weight
        weights = jnp.where(self._before_expiry, (1 - past) * self.schedule.weights, 0)
        fixed = jnp.cumsum(jnp.concatenate([past[None], weights]))
        marks = (jnp.arange(dates, dtype=fixed.dtype) + 1e-4) / dates * fixed[-1]
        lags = jnp.pad(self.lags, (1, 0))[(fixed < marks[:, None]).sum(axis=1, dtype=jnp.int32)]
        return self._banded(lags, lambda lag: self.moves(self.last_lag) - self.moves(lag), bands)

    def _lags(self) -> tuple[Array, Array]:
        last = self._observations(self.expiry.time)
        # A fixing before expiry stays before it, as one after today stays after that.
        lags = jnp.minimum(self._observations(self.schedule.times), jnp.maximum(last - 1, 0))
        return jnp.where(self._before_expiry, lags, last), last

    def _edges(self) -> tuple[Array, Array]:
        """Today, the fixings and expiry: in years, and in observations."""
        years = jnp.append(self.schedule.times, self.expiry.time)
        lags = jnp.append(self.lags, self.last_lag).astype(years.dtype)
        return jnp.pad(years, (1, 0)), jnp.pad(lags, (1, 0))

    def _integrals(self, values: Array) -> tuple[Array, Array]:
        """The integrals of a value on each interval, over years and over observations."""
        years, lags = self._edges()
        return dot(values, jnp.diff(years)), dot(values, jnp.diff(lags))

    def _forward_vol(self, vol_for: Callable[[Array], Array], term: Array) -> Array:
        squares = self._edges()[1] ** 2
        norm = self._integrals(self._fixed**2)[1] * self._edges()[1][-1]
        twice_the_mean = dot(self._fixed**2, jnp.diff(squares)) / jnp.where(norm > 0, norm, 1)
        start = between(twice_the_mean - 1, 0.0, _LATEST_START)
        whole, early = vol_for(term), vol_for(start * term)
        ratio = jnp.where(whole > 0, early, 1) / jnp.where(whole > 0, whole, 1)
        return whole * jnp.sqrt(jnp.maximum((1 - start * ratio**2) / (1 - start), _MIN_VOL**2))

    def _past_vols(self, forecast: Forecast) -> Array:
        term = self.last_lag.astype(self.used.dtype) / self.model.periods_per_year
        return self._forward_vol(forecast.from_each_day, term)

    def _vol(self) -> Array:
        return self._forward_vol(self.model._vol_for, self.expiry.time)

    def _convexity(self) -> Array:
        """What rounding the dates does to the convexity of the average, and of its power."""
        years, lags = self._integrals(self._fixed * (1 - self._cumulative))
        return self._vol() ** 2 / 2 * (years - self._years_per_observation() * lags)

    def _years_per_observation(self) -> Array:
        """Chosen to restore the variance of a random walk's last value less its average."""
        years, lags = self._integrals(self._fixed**2)
        return years / jnp.where(lags > 0, lags, 1)

    def _scales(self) -> Array:
        # One scale for all the dates, since it is their differences that count.
        plain, squared = (self._integrals(self._fixed**power)[1] for power in (1, 2))
        length = plain**2 / jnp.where(squared > 0, squared, 1)
        scale = self._vol() * safe_sqrt(self._years_per_observation())
        return self._corrected_for_overlap(scale, jnp.full_like(self.schedule.times, length))
