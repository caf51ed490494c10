"""A put's market, with the term as the unit of time and the strike as the unit of money."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._numerics.autodiff import reciprocal
from ..._numerics.safe import greater, lesser, with_value


class PutMarket(NamedTuple):
    """All that a put's exercise boundary depends on."""

    vol: Array
    rate: Array
    dividend_yield: Array

    @property
    def drift(self) -> Array:
        """μ, the drift of the log price."""
        return self.rate - self.dividend_yield - self.vol**2 / 2

    @property
    def decay(self) -> Array:
        """λ = rate + μ² / 2 vol², the rate at which the boundary nears the perpetual put's."""
        return self.rate + (self.drift * reciprocal(self.vol)) ** 2 / 2

    def over(self, time: Array) -> Self:
        """The same market with `time` as the unit."""
        return type(self)(self.vol * jnp.sqrt(time), self.rate * time, self.dividend_yield * time)

    def after(self, delay: Array | None, horizon: Array) -> Array:
        """The part of the last `horizon` of the term that comes after `delay`.

        It is kept long enough to earn more than a rounding error, as `put_market` keeps the term.
        """
        if delay is None:
            return horizon
        size = jnp.maximum(jnp.abs(self.rate), jnp.abs(self.dividend_yield))
        shortest = jax.lax.stop_gradient(_least_income(size) / size)
        return lesser(horizon, greater(1 - delay, shortest))

    def only(self, wanted: Array, default: tuple[float, float, float]) -> Self:
        """This market where it is `wanted`, and a `default` that is safe to solve elsewhere."""
        return type(self)(*(jnp.where(wanted, x, y) for x, y in zip(self, default, strict=True)))

    def exponents(self) -> tuple[Array, Array, Array]:
        """The lesser and greater β for which spot^β is a perpetual claim's price, and ν = vol √2λ.

        They are (-μ ∓ ν) / vol². A double root is a removable singularity wherever they are used,
        so ν is kept a little above 0.
        """
        variance, drift = self.vol**2, self.drift
        floor = by_dtype(drift, 1e-3, 3e-2) * variance
        square = drift**2 + 2 * self.rate * variance
        speed = jnp.sqrt(with_value(square, jnp.maximum(square, floor**2)))
        # One root is free of cancellation, and the other follows from their product.
        total = jnp.where(drift > 0, -drift - speed, speed - drift)
        per_variance = reciprocal(self.vol) ** 2
        large = total * per_variance
        small = jnp.where(
            square > floor**2, -2 * self.rate * reciprocal(total), -2 * drift * per_variance - large
        )
        return jnp.where(drift > 0, large, small), jnp.where(drift > 0, small, large), speed


def by_dtype(x: Array, double: float, single: float) -> float:
    """The constant for the precision of `x`."""
    return double if x.dtype == jnp.float64 else single


def _least_income(like: Array) -> float:
    return by_dtype(like, 1e-14, 1e-9)


@jax.jit
def put_market(
    term: Array, vol: Array, rate: Array, dividend_yield: Array
) -> tuple[PutMarket, Array, Array]:
    """The market, and where its put has one exercise boundary and where two.

    Exercise earns rate · strike - yield · spot a year, and is never optimal where that is negative.
    Floors of the size of a rounding error make zero vol and zero term ordinary cases.
    """
    size = jax.lax.stop_gradient(jnp.maximum(jnp.abs(rate), jnp.abs(dividend_yield)))
    zero = jnp.abs(rate) <= 1e-12 * size
    distinct = dividend_yield < rate * (1 + by_dtype(rate, 1e-6, 1e-3))
    one = (size > 1e-15) & jnp.where(zero, dividend_yield < 0, rate > 0)
    two = (size > 1e-15) & ~zero & (rate < 0) & distinct
    span = greater(term, _least_income(rate) / jnp.maximum(size, 1e-15))
    rate = with_value(rate, jnp.where(zero, 0, rate)) * span
    dividend_yield = dividend_yield * span
    rounding = by_dtype(rate, 1e-14, 2e-7)
    floor = jax.lax.stop_gradient(rounding * (jnp.abs(rate - dividend_yield) + rounding))
    variance = greater(vol**2 * term, floor)
    return PutMarket(jnp.sqrt(variance), rate, dividend_yield), one, two
