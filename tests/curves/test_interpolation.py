"""One interpolation serves JAX and the host."""

import jax.numpy as jnp
import numpy as np
import pytest

from jaxprice._curves import interpolation
from jaxprice._numerics.tracing import broadcasting

PILLARS, VALUES = np.array([0.5, 1.0]), np.array([0.2, 0.3])
TIMES = np.array([0.0, 0.25, 0.5, 0.75, 1.0, 2.0])


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (interpolation.integrated_rate, [0, 0.05, 0.1, 0.2, 0.3, 0.7]),
        (interpolation.total_variance, [0, 0.01, 0.02, 0.055, 0.09, 0.18]),
        (interpolation.log_forward, [0.2, 0.2, 0.2, 0.25, 0.3, 0.3]),
        (interpolation.front_month, [0.2, 0.2, 0.2, 0.3, 0.3, 0.3]),
    ],
)
def test_the_host_stays_in_float64_while_jax_is_in_float32(float32, function, expected):
    on_host = function(PILLARS, VALUES, TIMES)
    assert type(on_host) is np.ndarray
    np.testing.assert_allclose(on_host, expected, rtol=1e-14)
    on_device = broadcasting(function)(*map(jnp.asarray, (PILLARS, VALUES, TIMES)))
    assert on_device.dtype == np.float32
    np.testing.assert_allclose(on_device, expected, rtol=1e-6)
