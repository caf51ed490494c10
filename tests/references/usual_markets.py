"""Markets in which an American boundary has a fitted guess, and their solved boundaries."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxprice._methods.optimal_exercise import guess
from jaxprice._methods.optimal_exercise.boundary import perpetual_move
from jaxprice._methods.optimal_exercise.market import PutMarket
from jaxprice._methods.optimal_exercise.newton import newton_step


def usual_markets(count, seed):
    """Many lie where the boundary changes most: at small rates, and with a yield near the rate."""
    random, drawn = np.random.default_rng(seed), 4 * count

    def in_logs(least, most):
        return np.exp(random.uniform(np.log(least), np.log(most), drawn))

    def one_of(*choices):
        return np.choose(random.integers(len(choices), size=drawn), choices)

    def rates():
        most = guess.LARGER_RATES[1]
        small = in_logs(1e-6, most), in_logs(1e-4, most), in_logs(1e-2, most)
        return one_of(*small, in_logs(1e-3, most), random.uniform(0, most, drawn))

    low, high = guess.VOLS
    vol = one_of(in_logs(low, high), in_logs(10 * low, high), random.uniform(low, high, drawn))
    rate = rates()
    near = rate * np.exp(vol * in_logs(0.01, 10) * random.choice([-1, 1, 1], drawn))
    drifting = rate + vol * guess.MAX_DRIFT * random.uniform(-1, 1, drawn)
    dividend_yield = one_of(0 * rate, rates(), rates(), near, near, drifting)
    rate = np.where(random.random(drawn) < 0.03, rate * in_logs(1e-12, 1), rate)
    market = PutMarket(vol, rate, dividend_yield)
    kept = np.flatnonzero(guess.in_fitted_range(market))[:count]
    return PutMarket(*(jnp.asarray(x[kept]) for x in market))


def solved_depths(scheme, market):
    """By Newton's method from the formula's guess, so the fit has no part in them."""
    step = jax.jit(lambda depths, market: newton_step(scheme, depths, market, 1)[0])
    depths = guess.rough_guess(scheme.nodes, market, perpetual_move(market))
    for _ in range(7):
        last, depths = depths, step(depths, market)
    assert np.abs(depths - last).max() < 1e-9
    return depths
