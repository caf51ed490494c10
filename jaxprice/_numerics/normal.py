"""The standard normal distribution, with a small relative error in both tails.

Everything is built on the Mills ratio, which takes polynomials and one division. XLA's `erfc`
evaluates three rational functions for each element, and has no scaled form for the far tails.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .autodiff import is_symbolic_zero
from .safe import horner
from .tracing import broadcasting

# (x + 4) M(x) interpolated at Chebyshev points in (x - 4) / (x + 4), highest power first.
# Relative errors over all x ≥ 0: 4e-16 and 5e-8.
_DOUBLE = (
    -3.744020186309987e-10, -4.225794749133924e-09, -1.0471399141324068e-09, 4.023625296905201e-08,
    4.366327169416851e-08, -1.9738931713497465e-07, -3.9896597010923747e-07, 6.634658051244073e-07,
    2.567381170594176e-06, -1.5664275229520689e-06, -1.4842471487746988e-05, 1.7911870822522725e-06,
    8.809542096224811e-05, -4.781815834111735e-06, -0.000579269227909388, 0.00033424436090694754,
    0.004087855669592027, -0.008722295247696894, -0.01890045086073445, 0.15139176231101523,
    -0.46754096299837045, 0.9704095548676185, -1.523770910819983, 1.8932190633084853,
)  # fmt: skip
_SINGLE = (
    -4.194379621014548e-06, -0.0003938453318024725, 0.0003346605482274198, 0.003918704937233572,
    -0.00872264246533392, -0.018829520802628917, 0.15139183735370682, -0.4675533658061526,
    0.9704095508725759, -1.523770295736526, 1.8932190633084853,
)  # fmt: skip

# M(x) as a ratio of two polynomials, fitted by weighted least squares and exact at 0. Their first
# coefficients are 1, and are left out. Relative errors over all x ≥ 0: 3e-11 and 5e-8.
_DOUBLE_RATIO = (
    (14.81404380371288, 106.87997183870075, 466.297177875395, 1287.1484187990934,
     2143.7637888943186, 1732.580514963029),
    (14.814043823335329, 107.8799678582512, 481.11149500223814, 1392.0190680531334,
     2580.62128315248, 2813.4710449048293, 1382.3992432368786),
)  # fmt: skip
_SINGLE_RATIO = (
    (8.903460693602598, 37.261350258077265, 83.58492602648084, 87.92068978441937),
    (8.903475013437708, 38.26010605735479, 92.52454091718262, 122.66330550581903,
     70.15056095412642),
)  # fmt: skip


def normal_pdf(x: Array) -> Array:
    """φ(x)."""
    return jnp.exp(-0.5 * x * x) * (1 / math.sqrt(2 * math.pi))


@jax.custom_jvp
@jax.jit
def mills_ratio(x: Array) -> Array:
    """M(x) = Φ(-x) / φ(x), for x ≥ 0."""
    scale = 1 / (x + 4)
    return horner(_DOUBLE if x.dtype == jnp.float64 else _SINGLE, 1 - 8 * scale) * scale


@mills_ratio.defjvp
def _mills_ratio_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), (dx,) = primals, tangents
    ratio = mills_ratio(x)
    return ratio, (x * ratio - 1) * dx


def mills_rise(x: Array, ratio: Array, step: Array) -> Array:
    """M(x - step) - M(x) from the `ratio` M(x), for a step so small that the two would cancel."""
    first = x * ratio - 1
    second = x * first + ratio
    third = x * second + 2 * first
    return -step * (first - step / 2 * (second - step / 3 * third))


@jax.custom_jvp
def normal_cdf(x: Array, upper: Array | bool = False) -> Array:
    """Φ(x), or Φ(-x) where the `upper` tail is wanted."""
    tail = normal_pdf(x) * mills_ratio(jnp.abs(x))
    return jnp.where((x < 0) != upper, tail, 1 - tail)


@normal_cdf.defjvp
@broadcasting
def _normal_cdf_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Any]) -> Any:
    (x, upper), (dx, _) = primals, tangents
    return normal_cdf(x, upper), jnp.where(upper, -normal_pdf(x), normal_pdf(x)) * dx


@jax.jit
def mills_fraction(x: Array) -> tuple[Array, Array]:
    """The numerator and denominator of M(|x|), wherever the density is not 0."""
    size = jnp.minimum(jnp.abs(x), 40)  # Or a power might overflow.
    polynomials = _DOUBLE_RATIO if x.dtype == jnp.float64 else _SINGLE_RATIO
    top, bottom = (horner([size + first, *rest], size) for first, *rest in polynomials)
    return top, bottom


def discounted_pdf(x: Array, interest: Array) -> Array:
    """e^-interest φ(x), by one exponential."""
    return jnp.exp(-interest - (x * x + math.log(2 * math.pi)) / 2)


@jax.custom_jvp
@jax.jit
def discounted_cdf(x: Array, interest: Array, offset: Array | int = 0) -> Array:
    """e^-interest (Φ(x) - offset), for the innermost loops. `offset` is not differentiated.

    Each tail has a relative error of 3e-11 in float64, for half the work of `normal_cdf`.
    """
    top, bottom = mills_fraction(x)
    whole = jnp.where(x < 0, -offset, 1 - offset) * jnp.exp(-interest)
    return (whole * bottom + discounted_pdf(x, interest) * jnp.where(x < 0, top, -top)) / bottom


@broadcasting
def _discounted_cdf_jvp(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> Any:
    (x, interest, _), (dx, d_interest, _) = primals, tangents
    value = discounted_cdf(*primals)
    change = jnp.zeros_like(value) if is_symbolic_zero(dx) else discounted_pdf(x, interest) * dx
    return value, change if is_symbolic_zero(d_interest) else change - value * d_interest


discounted_cdf.defjvp(_discounted_cdf_jvp, symbolic_zeros=True)
