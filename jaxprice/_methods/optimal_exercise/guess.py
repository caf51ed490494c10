"""The initial guess for Newton's method: a small neural network, or outside its range a formula."""

import json
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._numerics.autodiff import reciprocal
from ..._numerics.batched import anywhere, column, weighted_sum
from ..._numerics.tracing import by_platform
from .equation import at_expiry
from .market import PutMarket
from .scheme import Scheme, root_times

# The fitted range, with the term as the unit of time. Neither the rate nor the yield is negative.
VOLS = (0.004, 1.5)
LARGER_RATES = (2e-5, 0.5)  # Of the rate and the yield.
MAX_DRIFT = 2.0  # Their difference, in vols.

# The layers, by a scheme's "nodes,points". `python -m benchmarks.fit_boundary_guess` writes them.
WEIGHTS_FILE = Path(__file__).with_name("guess_weights.json")
NETWORKS = json.loads(WEIGHTS_FILE.read_bytes())

Layers = list[np.ndarray]  # Each has a row for every output, which ends in the bias.


def first_guess(scheme: Scheme, market: PutMarket, log_range: Array) -> tuple[Array, Array]:
    """The depths, and where they are the network's. `log_range` is `perpetual_move(market)`."""
    network = NETWORKS.get(f"{scheme.nodes},{scheme.points}")
    if network is None:
        return rough_guess(scheme.nodes, market, log_range), jnp.zeros(log_range.shape, bool)
    in_range = in_fitted_range(market)

    def mixed(depths: Array, in_range: Array, market: PutMarket, log_range: Array) -> Array:
        return jnp.where(in_range, depths, rough_guess(scheme.nodes, market, log_range))

    def if_needed(*operands: Any) -> Array:
        return jax.lax.cond(anywhere(~in_range), mixed, lambda depths, *_: depths, *operands)

    fitted = network_output([np.array(x) for x in network], features(market))
    operands = fitted, in_range, market, log_range
    # On a GPU the branch would cost more than the formula.
    return by_platform(lambda: if_needed(*operands), lambda: mixed(*operands)), in_range


def in_fitted_range(market: PutMarket) -> Array:
    """Where the market is in the fitted range."""
    vol, rate, dividend_yield = market
    larger = jnp.maximum(rate, dividend_yield)
    in_range = (vol >= VOLS[0]) & (vol <= VOLS[1]) & (jnp.minimum(rate, dividend_yield) >= 0)
    in_range &= (larger >= LARGER_RATES[0]) & (larger <= LARGER_RATES[1])
    return in_range & (jnp.abs(rate - dividend_yield) <= MAX_DRIFT * vol)


def features(market: PutMarket) -> Array:
    """The network's inputs, on a first axis: the variables of `rough_guess`, at a few scales."""
    vol, rate, dividend_yield = market
    larger, drift = jnp.maximum(rate, dividend_yield), (rate - dividend_yield) * reciprocal(vol)
    gains = larger + column(np.array([0.0, 0.7, 6.0]), vol) * jnp.maximum(drift, 0)
    nearness = vol / (vol - column(np.array([0.25, 1.0, 5.0]), vol) * at_expiry(market, 1)[0])
    # Outside the fitted range a gain may be 0 or less, and no NaN is to arise.
    logs = jnp.log(jnp.maximum(gains, 1e-9))
    return jnp.concatenate([jnp.stack([vol, larger, drift]), logs, nearness])


def network_output(layers: Layers, values: Array) -> Array:
    """A network's outputs. Its activation is 1 / (1 + x²), which costs one division."""
    for index, layer in enumerate(layers):
        values = 1 / (1 + values**2) if index else values
        values = weighted_sum(layer[:, :-1], values) + column(layer[:, -1], values[0])
    return values


def rough_guess(nodes: int, market: PutMarket, log_range: Array) -> Array:
    """Depths to about 10%: the short-time asymptotics, blended into the perpetual boundary.

    The constants are a least-squares fit to solved boundaries over a wide range of markets.
    """
    vol, rate, dividend_yield = market
    root_time = column(root_times(nodes), vol)
    total_vol = vol * root_time
    gain = 3.7 * jnp.maximum(rate - dividend_yield, 0) * root_time * reciprocal(vol)
    gain += 3.5 * jnp.maximum(jnp.maximum(rate, dividend_yield), 0) * root_time**2
    below = at_expiry(market, 1)[0] * reciprocal(vol) * column(1 / root_times(nodes), vol)
    depth = 0.976 * jnp.sqrt(jnp.log(1 + 1 / jnp.maximum(gain, 1e-18) ** 2))
    depth = jnp.maximum(depth + 0.93 * below + 0.41 * total_vol - 0.35, -30)
    # Far below the strike the depth tends to 0.64.
    depth = (depth + 0.64) / 2 + jnp.sqrt((depth - 0.64) ** 2 / 4 + 0.85 / (1 + below**2))
    share = depth * total_vol / log_range
    return depth * jnp.exp(-jnp.log(1 + share * (1.27 + share * (share - 0.43))) / 3)
