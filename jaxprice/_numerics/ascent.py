"""Gradient ascent in one variable, for a whole array of problems at once."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array

from .autodiff import derivative


def ascend(objective: Callable[[Array], Array], start: Array, radius: Array, steps: int) -> Array:
    """A local maximum of the elementwise `objective` within `radius` of `start`.

    Each step follows the sign of the gradient and is half as long as the one before. So the error
    is radius / 2**steps, whatever the objective's scale and however flat its top is.
    """
    optimiser = optax.scale_by_sign()

    def step(_: Array, carry: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        point, step_size, state = carry
        direction, state = optimiser.update(derivative(objective)(point), state)
        point = optax.apply_updates(point, step_size * radius * jnp.asarray(direction))
        return jnp.asarray(point), step_size / 2, state

    half = jnp.asarray(0.5, start.dtype)
    return jax.lax.fori_loop(0, steps, step, (start, half, optimiser.init(start)))[0]
