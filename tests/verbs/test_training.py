"""The advice of docs/training.md."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxprice as jp
from tests.references.ways import case, history
from tests.verbs.marks import ways

STRIKES = np.array([96.0, 101.0, 105.0])


def trained(model, loss):
    optimiser = optax.adam(1e-3)

    def step(_, state):
        model, memory = state
        slopes = eqx.filter_grad(loss)(model)
        with jax.numpy_dtype_promotion("standard"):  # Adam raises a float to an integer power.
            updates, memory = optimiser.update(slopes, memory)
        return eqx.apply_updates(model, updates), memory

    start = model, optimiser.init(eqx.filter(model, eqx.is_inexact_array))
    return jax.lax.fori_loop(0, 30, step, start)[0]


def moved(before, after):
    pairs = zip(jax.tree.leaves_with_path(before), jax.tree.leaves(after), strict=True)
    return {path[0].name for (path, old), new in pairs if not np.array_equal(old, new)}


@ways(["European", "Asian, Empirical", "American, Empirical, predicted", "Asian, MovingBand"])
def test_an_optimiser_given_the_whole_model_moves_only_the_market(name):
    contract, model, method = case(name, STRIKES, call=True)

    def loss(model):
        return ((jp.price(contract, model, method) - 9) ** 2).sum()

    after = trained(model, loss)
    market = {"scale"} if "MovingBand" in name else {"vol", "dividend_yield"}
    assert moved(model, after) == {"spot", "rate"} | market
    assert loss(after) < loss(model)


@pytest.mark.slow
def test_a_model_fitted_inside_the_same_jit_keeps_its_history_too():
    put = jp.European(strike=100.0, term=0.1, call=False)

    @jax.jit
    def fit_and_train(prices):
        model = jp.Empirical.fit(prices, rate=0.05)
        return model, trained(model, lambda model: jp.price(put, model))

    assert moved(*fit_and_train(history(400))) == {"spot", "vol", "rate", "dividend_yield"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Asian, Empirical", "Asian, MovingBand"])
def test_a_gradient_through_fit_reaches_the_prices_across_jit(name):
    @jax.jit
    def fit(prices):
        return case(name, STRIKES, history=prices, spot=100.0)

    def total(prices):
        return jax.jit(jp.price)(*fit(prices)).sum()

    prices, direction = history(400), np.random.default_rng(0).normal(size=400)
    difference = (total(prices + 1e-7 * direction) - total(prices - 1e-7 * direction)) / 2e-7
    assert abs(difference) > 0.01
    assert jax.grad(total)(prices) @ direction == pytest.approx(float(difference), rel=1e-5)


@ways(["American", "American, Empirical"])
def test_a_constant_rate_leaves_out_the_two_boundary_code_inside_jit(name):
    def loops(rate):
        def price(dividend_yield):
            return jp.price(*case(name, STRIKES, rate=rate, dividend_yield=dividend_yield))

        return str(jax.make_jaxpr(jax.jit(price))(-0.02)).count(" while[")

    # Each boundary solver is one loop.
    assert (loops(0.05), loops(np.zeros(3)), loops(-0.01), loops(jnp.asarray(0.05))) == (1, 1, 2, 2)
