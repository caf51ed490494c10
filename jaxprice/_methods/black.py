"""Black's formula, which every lognormal method builds on."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._numerics.autodiff import is_symbolic_zero
from .._numerics.normal import mills_ratio, mills_rise, normal_cdf, normal_pdf
from .._numerics.safe import close_log, is_small, small_expm1
from .._numerics.tracing import broadcasting

# This many standard deviations out, the normal density is 0 in any precision.
_FAR = 100.0


def present_gap(spot: Array, strike: Array, gap: Array, interest: Array, payout: Array) -> Array:
    """spot · e^-payout - strike · e^-interest, from `gap`, which is spot - strike.

    Near expiry this keeps the digits that rounding each present value would lose.
    """
    exponents = -payout, -interest
    soon = is_small(exponents[0]) & is_small(exponents[1])
    asset_change, cash_change = (small_expm1(jnp.where(soon, x, 0)) for x in exponents)
    plain = spot * jnp.exp(exponents[0]) - strike * jnp.exp(exponents[1])
    return jnp.where(soon, gap + (spot * asset_change - strike * cash_change), plain)


@jax.custom_jvp
def black(
    asset: Array,
    cash: Array,
    total_vol: Array,
    call: Array,
    gap: Array | None = None,
    log_ratio: Array | None = None,
) -> Array:
    """The value of the right to swap `cash` for a lognormal `asset` (a call), or the reverse.

    Both are present values, and `total_vol` is σ√T. A `cash` of 0 or less
    means certain exercise of a call. Given a `gap`, which is asset - cash to more digits than the
    two hold, the value keeps its relative accuracy however small the total vol. A caller that
    has ln(asset / cash) more cheaply may give it as `log_ratio`; it must be finite.
    """
    _, near, far = _near_and_far(asset, cash, total_vol, gap, log_ratio)
    # The two terms of the formula share a density. With it factored out, their difference keeps
    # its relative accuracy however far the option is from the money.
    inner, outer, density = mills_ratio(jnp.abs(near)), mills_ratio(jnp.abs(far)), normal_pdf(near)
    share = jnp.where(near < 0, 1 - density * (inner + outer), density * (inner - outer))
    if gap is None:
        gap = asset - cash
    else:
        share = jnp.where(is_small(total_vol), density * mills_rise(far, outer, total_vol), share)
    time_value = jnp.minimum(asset, cash) * share
    intrinsic = jnp.where(call, gap, -gap)
    return jnp.maximum(intrinsic, 0) + jnp.maximum(time_value, 0)


@broadcasting
def _black_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    asset, cash, total_vol, call, gap, log_ratio = primals
    d_asset, d_cash, d_total_vol, *_ = tangents
    above, near, far = _near_and_far(asset, cash, total_vol, gap, log_ratio)
    sign = jnp.where(call, 1, -1).astype(asset.dtype)
    # In these terms they share the value's densities and Mills ratios.
    by_near, by_far = (sign * normal_cdf(x, call != above) for x in (near, far))
    value = black(*primals)
    tangent = jnp.zeros_like(value)
    if not is_symbolic_zero(d_asset):
        tangent += jnp.where(above, by_far, by_near) * d_asset
    if not is_symbolic_zero(d_cash):
        tangent -= jnp.where(above, by_near, by_far) * d_cash
    if not is_symbolic_zero(d_total_vol):
        tangent += jnp.where(above, cash, asset) * normal_pdf(near) * d_total_vol
    return value, tangent


black.defjvp(_black_jvp, symbolic_zeros=True)


@jax.jit
def _near_and_far(
    asset: Array, cash: Array, total_vol: Array, gap: Array | None, log_ratio: Array | None
) -> tuple[Array, Array, Array]:
    """Where the asset is worth more, and there d₂ and d₁; elsewhere -d₁ and -d₂."""
    distance = _distance(asset, cash, total_vol, gap, log_ratio)
    size = jnp.abs(-distance)  # At 0 its derivative is then that of -distance.
    return distance > 0, size - total_vol / 2, size + total_vol / 2


def _distance(
    asset: Array, cash: Array, total_vol: Array, gap: Array | None, log_ratio: Array | None
) -> Array:
    """ln(asset / cash) / total_vol, held constant wherever the outcome is certain."""
    tiny = float(jnp.finfo(asset.dtype).tiny) ** 0.25
    comparable = (cash > tiny * asset) & (asset > tiny * cash)
    if log_ratio is None:
        divisor = jnp.where(comparable, cash, 1.0)
        ratio = jnp.where(comparable, asset, 1.0) / divisor
        excess = None if gap is None else jnp.where(comparable, gap, 0.0) / divisor
        log_ratio = jnp.log(ratio) if excess is None else close_log(ratio, excess)
    if gap is None:
        gap = asset - cash
    reach = _FAR + total_vol
    uncertain = comparable & (total_vol > tiny) & (jnp.abs(log_ratio) < reach * total_vol)
    certain = jax.lax.stop_gradient(jnp.sign(gap) * reach)
    # The division comes last, so that XLA stores the result and copies none of this.
    return jnp.where(uncertain, log_ratio, certain) / jnp.where(uncertain, total_vol, 1.0)
