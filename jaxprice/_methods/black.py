"""Black's formula, which every lognormal method builds on."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._numerics.normal import mills_ratio, normal_cdf, normal_pdf
from .._numerics.safe import safe_sqrt

# This many deviations out, the normal density is 0 in any precision.
_FAR = 100.0


def black_scholes(
    *,
    spot: Array,
    strike: Array,
    term: Array,
    vol: Array,
    rate: Array,
    dividend_yield: Array,
    call: Array,
) -> Array:
    """The European price."""
    asset, cash = spot * jnp.exp(-dividend_yield * term), strike * jnp.exp(-rate * term)
    return black(asset, cash, vol * safe_sqrt(term), call)


@jax.custom_jvp
def black(asset: Array, cash: Array, deviation: Array, call: Array) -> Array:
    """The value of the right to swap `cash` for a lognormal `asset` (a call), or the reverse.

    Both are present values, and `deviation` is that of the asset's log. A `cash` of 0 or less
    means certain exercise of a call.
    """
    distance = jnp.abs(_distance(asset, cash, deviation))
    near, far = distance - deviation / 2, distance + deviation / 2
    # The two terms of the formula share a density. With it factored out, their difference keeps
    # its relative accuracy however far the option is from the money.
    inner = mills_ratio(jnp.abs(near))
    tails = normal_pdf(near) * (jnp.where(near < 0, -inner, inner) - mills_ratio(far))
    time_value = jnp.minimum(asset, cash) * jnp.where(near < 0, 1 + tails, tails)
    intrinsic = jnp.where(call, asset - cash, cash - asset)
    return jnp.maximum(intrinsic, 0) + jnp.maximum(time_value, 0)


@black.defjvp
def _black_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    asset, cash, deviation, call = primals
    d_asset, d_cash, d_deviation, _ = tangents
    distance = _distance(asset, cash, deviation)
    upper, lower = distance + deviation / 2, distance - deviation / 2
    sign = jnp.where(call, 1, -1).astype(asset.dtype)
    tangent = (
        sign * normal_cdf(sign * upper) * d_asset
        - sign * normal_cdf(sign * lower) * d_cash
        + asset * normal_pdf(upper) * d_deviation
    )
    return black(*primals), tangent


def _distance(asset: Array, cash: Array, deviation: Array) -> Array:
    """ln(asset / cash) / deviation, held constant wherever the outcome is certain."""
    tiny = float(jnp.finfo(asset.dtype).tiny) ** 0.25
    comparable = (cash > tiny * asset) & (asset > tiny * cash)
    log_ratio = jnp.log(jnp.where(comparable, asset, 1.0) / jnp.where(comparable, cash, 1.0))
    reach = _FAR + deviation
    uncertain = comparable & (deviation > tiny) & (jnp.abs(log_ratio) < reach * deviation)
    certain = jax.lax.stop_gradient(jnp.sign(asset - cash) * reach)
    return jnp.where(uncertain, log_ratio / jnp.where(uncertain, deviation, 1.0), certain)
