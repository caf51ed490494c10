"""The queue that iterates many small problems."""

import jax.numpy as jnp
import numpy as np
import pytest

from jaxprice._runtime.work_queue import until_done


@pytest.mark.parametrize("ranked", [False, True])
def test_each_wanted_element_takes_its_own_steps(ranked):
    random = np.random.default_rng(0)
    steps, wanted = jnp.asarray(random.integers(1, 9, 200)), random.random(200) < 0.7
    rank = jnp.where(steps > 6, -jnp.inf, random.normal(size=200)) if ranked else None

    def step(index, taken):
        return taken + 1, taken + 1 == steps[index]

    taken = until_done(step, abs, jnp.zeros_like(steps), jnp.asarray(wanted), 32, rank)
    np.testing.assert_array_equal(taken, np.where(wanted, steps, 0))


def test_elements_of_like_rank_are_stepped_together():
    rank = jnp.asarray(np.random.default_rng(0).permutation(128))

    def step(index, _):
        return jnp.full_like(index, rank[index].min()), jnp.ones(index.shape, bool)

    least_beside = until_done(step, abs, jnp.zeros((), int), jnp.ones(128, bool), 32, rank)
    np.testing.assert_array_equal(least_beside, rank // 32 * 32)
