"""The quick forms of the normal integral and the exponential, against mpmath."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

from jaxprice._numerics.exponential import quick_expm1
from jaxprice._numerics.normal import discounted_cdf


@pytest.mark.parametrize(
    ("dtype", "limit", "error"), [("float64", 35, 4e-11), ("float32", 5, 2e-6)]
)
def test_each_tail_of_the_discounted_normal_integral(dtype, limit, error):
    x = np.concatenate([np.linspace(0, limit, 400), np.geomspace(1e-9, 1, 50)]).astype(dtype)
    right = np.array([float(mpmath.ncdf(-float(at)) * mpmath.exp(-0.25)) for at in x])
    interest = jnp.asarray(0.25, dtype)
    np.testing.assert_allclose(discounted_cdf(-x, interest), right, rtol=error)
    np.testing.assert_allclose(-discounted_cdf(x, interest, 1), right, rtol=error)
    ends = jnp.array([-np.inf, -1e30, 1e30, np.inf, np.nan], dtype)
    np.testing.assert_allclose(discounted_cdf(ends, 0 * interest), [0, 0, 1, 1, np.nan])


@pytest.mark.parametrize("x", [-2.0, 0.0, 0.7])
def test_its_second_derivatives(x):
    def exact(x, interest):
        return mpmath.ncdf(x) * mpmath.exp(-interest)

    found = jax.hessian(lambda at: discounted_cdf(*at))(jnp.array([x, 0.25]))
    right = [float(mpmath.diff(exact, (x, 0.25), (2 - n, n))) for n in (0, 1, 1, 2)]
    np.testing.assert_allclose(found.ravel(), right, rtol=4e-11, atol=1e-16)


def test_quick_expm1_and_its_slope():
    x = np.geomspace(1e-20, 60, 500) * np.array([[-1], [1]])
    value, slope = jax.jvp(quick_expm1, (x,), (np.ones_like(x),))
    np.testing.assert_allclose(value, np.expm1(x), rtol=3e-14)
    np.testing.assert_allclose(slope, np.exp(x), rtol=3e-14, atol=3e-16)
