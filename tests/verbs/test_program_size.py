"""Caps on each method's equations, since a user waits for every one to be traced and compiled.

Each is about a tenth over the count. Raise one only for a gain that is worth the wait.
"""

import jax
import numpy as np
import pytest
from jax.extend.core import jaxprs_in_params

import jaxprice as jp
from jaxprice._numerics.tracing import tracing_for
from tests.references.ways import CURVED, NAMES, case, under_curves
from tests.verbs.marks import every_way

# For the price, the Greeks, and the gradient in the whole model.
CAPS = {
    "European": (330, 1450, 620),
    "American": (2900, 8700, 6200),
    "American, predicted": (610, 2500, 980),
    "European, cash dividends": (3850, 9000, 15500),
    "American, cash dividends": (7600, 17800, 23900),
    "Asian": (1300, 5150, 3100),
    "Asian, listed": (2100, 7150, 5400),
    "Asian, continuous": (1350, 5500, 3400),
    "Asian, geometric": (400, 1650, 730),
    "Asian, Empirical": (1090, 3500, 2700),
    "American, Empirical": (4800, 28000, 11100),
    "American, Empirical, predicted": (1600, 4300, 3200),
    "Asian, MovingBand": (260, 680, 420),
    "Bermudan, cash dividends": (3750, 7800, 15300),
    "American, first exercise": (4200, 8100, 15600),
    "American, deferred": (3350, 10000, 6900),
    "Average-strike": (2250, 11500, 5900),
    "Average-strike, geometric": (430, 1750, 750),
    "Average-strike, Empirical": (2400, 7400, 5500),
}
CURVED_CAPS = {
    "European, curves": (620, 2000, 1100),
    "American, curves": (11000, 33000, 27900),
    "American, curves and cash": (5400, 10200, 19100),
    "Asian, futures": (2750, 12250, 6500),
}


def equations(jaxpr):
    """Nested ones too, once for each use, which is how XLA meets them."""
    return sum(1 + sum(map(equations, jaxprs_in_params(eqn.params))) for eqn in jaxpr.eqns)


def size(function, *arguments):
    with tracing_for("cpu"):
        return equations(jax.make_jaxpr(function)(*arguments).jaxpr)


def gradient(contract, model, method):
    return jax.grad(lambda model: jp.price(contract, model, method).sum(), allow_int=True)(model)


def sizes(name, make=case):
    # Traced rates, so that an American has its two-boundary code.
    arguments = make(name, np.linspace(80, 120, 20)[:, None], np.full(5, 60 / 252))
    return [size(verb, *arguments) for verb in (jp.price, jp.greeks, gradient)]


def test_every_way_has_caps():
    assert tuple(CAPS) == NAMES
    assert tuple(CURVED_CAPS) == CURVED


@every_way
def test_no_program_is_over_its_cap(name):
    np.testing.assert_array_less(sizes(name), CAPS[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", CURVED)
def test_nor_under_curves(name):
    np.testing.assert_array_less(sizes(name, under_curves), CURVED_CAPS[name])


@pytest.mark.slow
def test_the_hessian_of_an_americans_implied_vol():
    put = jp.American(strike=100.0, term=1.0, call=False)

    def vol(x):
        return jp.implied_vol(put, x[0], spot=x[1], rate=x[2]).vol

    assert size(jax.hessian(vol), np.array([8, 100, 0.05])) < 13300


def test_a_long_book_adds_only_a_loop():
    short, long = (case("American", 100.0, np.linspace(0.1, 2, n)) for n in (200, 20_000))
    one_boundary = [size(lambda book=book: jp.price(*book)) for book in (short, long)]
    assert one_boundary[0] < one_boundary[1] < 1.15 * one_boundary[0]
    assert one_boundary[0] < 0.6 * size(jp.price, *short)
