"""Fit the first guess at an American's boundary: `python -m benchmarks.fit_boundary_guess`.

It rewrites `guess_weights.json` in a few minutes. Run it after a change to the fitted range, the
features or a preset's nodes. Rounding steers the fit, so another machine gets other weights that
are as good; a test bounds their error.
"""

import itertools
import json
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.linalg import cho_factor, cho_solve

from jaxprice._methods.optimal_exercise import guess
from jaxprice._methods.optimal_exercise.scheme import DEFAULT, FAST, Scheme, root_times
from tests.references.usual_markets import solved_depths, usual_markets

_HIDDEN = {FAST: (12, 12), DEFAULT: (24, 24)}
_MARKETS = 40_000
_BATCH = 5_000
_ROUNDS = 24
_STEPS = 20


def fit(scheme: Scheme, random: np.random.Generator) -> list[np.ndarray]:
    """The layers that best give a scheme's depths, by the measure that ends Newton's method."""
    market = usual_markets(_MARKETS, seed=0)
    inputs = np.asarray(guess.features(market))
    mean, std = inputs.mean(axis=1), inputs.std(axis=1)
    data = ((inputs.T - mean) / std).T, np.asarray(solved_depths(scheme, market))
    sizes = (len(inputs), *_HIDDEN[scheme], scheme.nodes)
    weights, as_layers = ravel_pytree(
        [random.normal(size=(b, a + 1)) * 0.7 / a**0.5 for a, b in itertools.pairwise(sizes)]
    )
    scale = root_times(scheme.nodes)[:, None] / scheme.nodes**0.5

    def residuals(weights: Any, inputs: Any, depths: Any) -> Any:
        return scale * (guess.network_output(as_layers(weights), inputs) - depths)

    step, damping, errors = _stepper(residuals, random), 1.0, np.ones(_MARKETS)
    for _ in range(_ROUNDS):
        # The worst markets are drawn most, since it is the largest error that costs a step.
        probability = errors**2 + np.mean(errors**2)
        drawn = random.choice(_MARKETS, _BATCH, replace=False, p=probability / probability.sum())
        batch = tuple(jnp.asarray(x[:, drawn]) for x in data)
        for _ in range(_STEPS):
            weights, damping = step(weights, damping, batch)
        errors = np.linalg.norm(residuals(weights, *data), axis=0)
        print(f"{scheme.nodes} nodes: median {np.median(errors):.1e}, largest {errors.max():.1e}")
    first, *others = map(np.array, as_layers(weights))
    first[:, :-1] /= std
    first[:, -1] -= first[:, :-1] @ mean
    return [first, *others]


def _stepper(residuals: Callable[..., Any], random: np.random.Generator) -> Callable[..., Any]:
    """A step of Levenberg and Marquardt, with Transtrum and Sethna's geodesic acceleration.

    A general solver would take every row of the Jacobian. One random mix of each market's rows
    gives nearly the same curvature, for a ninth of the work.
    """
    loss = jax.jit(lambda weights, batch: (residuals(weights, *batch) ** 2).sum() / 2)
    gradient = jax.jit(jax.grad(loss))

    @jax.jit
    def mixed_rows(weights: Any, batch: Any, signs: Any) -> Any:
        def mixed(weights: Any, inputs: Any, depths: Any, signs: Any) -> Any:
            return signs @ residuals(weights, inputs[:, None], depths[:, None])[:, 0]

        return jax.vmap(jax.grad(mixed), (None, 1, 1, 1))(weights, *batch, signs)

    @jax.jit
    def curvature(weights: Any, move: Any, batch: Any) -> Any:
        def derivative(at: Any) -> Any:
            return jax.jvp(lambda at: residuals(at, *batch), (at,), (move,))[1]

        pull_back = jax.vjp(lambda at: residuals(at, *batch), weights)[1]
        return pull_back(jax.jvp(derivative, (weights,), (move,))[1])[0]

    def step(weights: Any, damping: float, batch: Any) -> tuple[Any, float]:
        rows = np.asarray(mixed_rows(weights, batch, random.choice([-1.0, 1.0], batch[1].shape)))
        matrix = rows.T @ rows
        before, derivative = loss(weights, batch), gradient(weights, batch)
        for _ in range(12):
            factor = cho_factor(matrix + damping * np.eye(len(matrix)))
            move = -cho_solve(factor, derivative)
            moved = weights + move - cho_solve(factor, curvature(weights, move, batch)) / 2
            if loss(moved, batch) < before:
                return moved, damping / 2
            damping *= 3
        return weights, damping

    return step


def main() -> None:
    """Fit each preset that has a network, and write them all."""
    jax.config.update("jax_enable_x64", True)
    random = np.random.default_rng(0)
    networks = {
        f"{scheme.nodes},{scheme.points}": [layer.tolist() for layer in fit(scheme, random)]
        for scheme in _HIDDEN
    }
    guess.WEIGHTS_FILE.write_text(json.dumps(networks) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
