"""Table lookups at cell edges, where two roundings of one position have different floors."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxprice._numerics.lookup import locate, pick

pytestmark = pytest.mark.optimised

CELLS = 500
# Each kernel has its own copy of a position, with or without a fused multiply-add.
levels = pytest.mark.parametrize("level", [0, 3], ids=["unoptimised", "optimised"])
dtypes = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def on_edges(dtype):
    """x, scale and shift for which x · scale + shift is a whole number to within rounding."""
    random = np.random.default_rng(0)
    edges = random.integers(1, CELLS, 4096)
    scale, shift = random.uniform(3, 7, edges.size), random.uniform(100, 400, edges.size)
    return edges, [x.astype(dtype) for x in ((edges - shift) / scale, scale, shift)]


def compiled(function, level):
    return jax.jit(function, compiler_options={"xla_backend_optimization_level": level})


@levels
@dtypes
def test_the_cell_and_the_distance_add_up_to_the_position(dtype, level):
    def parts(x, scale, shift):
        product = x * scale
        cell, distance = locate(product + shift, 0, CELLS - 1)
        # A second use of the product keeps this kernel from fusing it with the sum.
        return cell, distance + 1e-20 * product

    edges, inputs = on_edges(dtype)
    cell, distance = map(np.asarray, compiled(parts, level)(*inputs))
    assert set(edges - cell) == {0, 1}
    np.testing.assert_allclose(cell + distance, edges, rtol=0, atol=2 * CELLS * np.finfo(dtype).eps)


@levels
@dtypes
def test_an_interpolated_line_and_its_gradients(dtype, level):
    def total(table, x, scale, shift):
        product = x * scale
        cell, distance = locate(product + shift, 0, CELLS - 1)
        distance += 1e-20 * product
        values = (1 - distance) * pick(table, cell) + distance * pick(table, cell + 1)
        return values.sum(), values

    edges, inputs = on_edges(dtype)
    gradients = compiled(jax.grad(total, (0, 3), has_aux=True), level)
    (by_table, by_shift), values = gradients(jnp.arange(CELLS + 1, dtype=dtype), *inputs)
    rounding = 2 * CELLS * np.finfo(dtype).eps
    np.testing.assert_allclose(values, edges, rtol=0, atol=rounding)
    np.testing.assert_allclose(by_shift, 1, rtol=0, atol=rounding)
    counts = np.bincount(edges, minlength=CELLS + 1)
    np.testing.assert_allclose(by_table, counts, rtol=0, atol=counts.max() * rounding)


def test_positions_outside_the_table_extrapolate_its_end_cells():
    cell, distance = jax.vmap(lambda x: locate(x, 1, 4))(jnp.array([-2.5, 1.0, 3.25, 5.0, 7.5]))
    assert cell.tolist() == [1, 1, 3, 4, 4]
    assert distance.tolist() == [-3.5, 0.0, 0.25, 1.0, 3.5]
