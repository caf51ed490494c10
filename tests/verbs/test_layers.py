"""Every contract, model and method inside a user's module and JAX's transformations."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from tests.references.standard_book import standard_book
from tests.references.ways import case
from tests.verbs.marks import every_way, two_boundaries_once
from tests.verbs.one_book import run
from tests.verbs.one_device import by_row

STRIKES = np.array([96.0, 101.0, 105.0])


class Layer(eqx.Module):
    contract: eqx.Module
    model: eqx.Module
    method: eqx.Module

    def __call__(self):
        return jp.price(self.contract, self.model, self.method)

    def at(self, spot):
        return eqx.tree_at(lambda layer: layer.model.spot, self, spot)


@every_way
@two_boundaries_once
def test_reverse_mode_through_scan_checkpoint_and_shard_map_agrees_with_greeks(name):
    @eqx.filter_jit
    @eqx.filter_value_and_grad
    def slopes(layer):
        def strikes(layer):
            return getattr(layer.contract, "multiplier" if "Average-strike" in name else "strike")

        def prices(strike):
            part = eqx.tree_at(strikes, layer, strike)
            return jax.checkpoint(Layer.__call__)(part)

        def add(total, weight):
            return total + weight * by_row(prices)(strikes(layer)).sum(), None

        return jax.lax.scan(add, 0.0, jnp.array([0.25, 0.75]))[0]

    arguments = case(name, STRIKES, spot=100.0, vol=0.25, dividend_yield=0.01)
    (total, found), greeks = slopes(Layer(*arguments)), run(name, "greeks", strike=STRIKES)
    np.testing.assert_allclose(total, greeks.price.sum(), rtol=1e-9)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(found))
    np.testing.assert_allclose(found.model.spot, greeks.delta.sum(), rtol=1e-8)
    np.testing.assert_allclose(found.model.rate, greeks.rho.sum(), rtol=1e-6, atol=1e-9)
    contract, model, method = arguments
    moved = (model._replace(rate=model.rate + step) for step in (1e-6, -1e-6))
    up, down = (jp.price(contract, market, method).sum() for market in moved)
    assert total == pytest.approx(float(up + down) / 2, rel=1e-9)
    assert found.model.rate == pytest.approx(float(up - down) / 2e-6, rel=1e-3, abs=1e-7)
    if hasattr(found.model, "vol"):
        np.testing.assert_allclose(found.model.vol, greeks.vega.sum(), rtol=1e-6, atol=1e-9)

    layer = Layer(*arguments)
    gammas = jax.jit(jax.vmap(jax.hessian(lambda spot: layer.at(spot)())))(jnp.full(2, 100.0))
    np.testing.assert_allclose(gammas, [greeks.gamma] * 2, rtol=1e-6, atol=1e-9)


@every_way
def test_new_values_of_the_same_shape_cause_no_new_trace(name, monkeypatch):
    first = case(name, STRIKES)
    before = jp.price(*first)
    monkeypatch.setattr(type(first.method), "_price", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):  # So a new trace would show.
        jp.price(*case(name, np.linspace(90, 110, 11)[:, None, None]))
    contract, model, method = case(name, STRIKES + 1)
    after = jp.price(contract, eqx.tree_at(lambda m: m.rate, model, model.rate - 0.07), method)
    assert not np.allclose(before, after)


@every_way
def test_a_bad_strike_spoils_only_itself_and_no_strikes_give_no_prices(name):
    mixed = jp.price(*case(name, jnp.array([96.0, jnp.nan, 105.0])))
    clean = jp.price(*case(name, STRIKES))
    np.testing.assert_allclose(mixed, clean * np.array([1, np.nan, 1]), rtol=1e-7)
    assert jp.price(*case(name, np.zeros(0))).shape == (0,)


def test_the_predicted_price_is_never_over_the_optimal_one():
    book = standard_book(2000, seed=5)
    contract = jp.American(**{name: book.pop(name) for name in ("strike", "term", "call")})
    market = jp.BlackScholes(**book)
    drift = np.random.default_rng(5).uniform(-0.3, 0.3, 2000)
    predicted = jp.price(contract, market, jp.PredictedExercise(drift))
    assert (predicted <= jp.price(contract, market) + 1e-12).all()
