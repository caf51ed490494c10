"""Every verb and method under `shard_map`, `jax.export` and a transfer guard.

All the tests run with strict ranks and dtypes, so these cover those too. What fails under
`shard_map` or a symbolic shape fails while tracing, so only prices are also compiled and run.
"""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from tests.references.ways import CURVED, VERBS, case, history, under_curves
from tests.verbs.marks import every_way, every_way_and_verb, two_boundaries_once, ways
from tests.verbs.one_device import by_row

STRIKES = np.array([96.0, 101.0, 105.0])


def with_any_length(arguments, length):
    """Shapes for `jax.export`, with the arrays of this length left open."""
    (size,) = jax.export.symbolic_shape("size")

    def shape(x):
        return jax.ShapeDtypeStruct((size,) if x.shape == (length,) else x.shape, x.dtype)

    return jax.tree.map(shape, tuple(arguments))


def reloaded(function, shapes):
    return jax.export.deserialize(jax.export.export(jax.jit(function))(*shapes).serialize())


@pytest.mark.slow
@pytest.mark.parametrize("name", CURVED)
def test_curves_under_shard_map_and_with_any_number_of_strikes(name):
    contract, model, _ = under_curves(name, np.linspace(90, 110, 5))

    def slopes(strike, model):
        return jp.bucketed_greeks(contract._replace(strike=strike), model).vega

    assert jax.eval_shape(by_row(lambda x: slopes(x, model)), contract.strike).shape == (5, 3)
    exported = reloaded(jp.price, with_any_length((contract, model), 5))
    assert jax.eval_shape(exported.call, under_curves(name, STRIKES).contract, model).shape == (3,)


@every_way
@two_boundaries_once
def test_shard_map_accepts_vmap_inside_it(name):
    contract, model, method = case(name, 100.0)

    def price(term, rate):
        return jp.price(contract._replace(term=term), model._replace(rate=rate), method)

    assert jax.eval_shape(by_row(jax.vmap(price)), STRIKES, STRIKES).shape == STRIKES.shape


@ways(["Asian, Empirical", "Asian, MovingBand"])
def test_shard_map_fits_a_history_on_each_device(name):
    def price(histories):
        return jp.price(*case(name, STRIKES, history=histories[0]))[None]

    found = jax.jit(by_row(price))(history()[None])
    np.testing.assert_allclose(found[0], jp.price(*case(name, STRIKES)), rtol=1e-9)


@every_way_and_verb
@two_boundaries_once
def test_every_verb_goes_in_shard_map_and_is_saved_for_any_batch_size(name, verb):
    spots = np.linspace(90, 110, 7)
    arguments = case(name, spots, spot=spots, rate=np.full(7, 0.05))
    rows = jax.tree.map(lambda x: jax.P("book") if x.shape == (7,) else jax.P(), tuple(arguments))
    restored = reloaded(by_row(VERBS[verb], rows), with_any_length(arguments, 7))
    assert restored.in_tree == jax.tree.structure((tuple(arguments), {}))
    kind = type(restored.out_tree.unflatten(restored.out_avals))
    named = {"greeks": jp.Greeks, "extra_greeks": jp.ExtraGreeks, "implied_vol": jp.ImpliedVol}
    assert kind is (named | {"exercise_boundary": jp.ExerciseBoundary}).get(verb, kind)
    assert {str(aval.shape) for aval in restored.out_avals} == {"(size,)"}


@every_way
@two_boundaries_once
def test_a_loaded_price_is_right_at_another_batch_size(name):
    restored = reloaded(jp.price, with_any_length(case(name, np.linspace(90, 110, 7)), 7))
    arguments = case(name, STRIKES)
    np.testing.assert_allclose(restored.call(*arguments), jp.price(*arguments), rtol=1e-12)


@pytest.mark.slow
def test_a_loaded_search_finds_the_vols_of_a_longer_batch():
    strikes = np.linspace(90, 110, 75)
    restored = reloaded(VERBS["implied_vol"], with_any_length(case("Asian", strikes[:7]), 7))
    np.testing.assert_allclose(restored.call(*case("Asian", strikes)).vol, 0.25, rtol=1e-8)


@pytest.mark.slow
def test_saved_greeks_load_in_a_new_process(tmp_path):
    call = jp.European(strike=100.0, term=1.0), jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    (tmp_path / "greeks").write_bytes(jax.export.export(jax.jit(jp.greeks))(*call).serialize())
    program = """
import pathlib, jax, jaxprice as jp
jax.config.update("jax_enable_x64", True)
greeks = jax.export.deserialize(bytearray(pathlib.Path("greeks").read_bytes()))
market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
print(f"{greeks.call(jp.European(strike=100.0, term=1.0), market).delta:.6f}")
"""
    run = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert run.stdout == b"0.636831\n", run.stderr


def test_constructors_send_nothing_of_their_own():
    strike, term, rate, times, prices = map(jnp.asarray, (STRIKES, 0.5, 0.05, [0.2], history(200)))
    with jax.transfer_guard("disallow"):
        jp.American(strike=strike, term=term)
        for fixings in (12, "continuous", times):
            asian = jp.Asian(strike=strike, term=term, fixings=fixings)
        for dividends in (None, jp.CashDividends(term, rate), jp.CashDividends(times, rate)):
            market = jp.BlackScholes(spot=strike, vol=term, rate=rate, dividends=dividends)
        fits = [kind.fit(prices, rate=rate) for kind in (jp.Empirical, jp.MovingBand)]
        jp.exponential_trend(prices), jp.moving_statistics(prices)
        with pytest.raises(Exception, match="Disallowed host-to-device"):
            jp.European(strike=STRIKES, term=term)
    assert (asian.call, asian.past_weight, market.dividend_yield) == (True, 0, 0)
    assert [fit.spot for fit in fits] == [100, 100]


# A verb sends the same things whatever the method, so the cheapest stands for all but in `price`.
@pytest.mark.parametrize(
    ("name", "verb"),
    [
        *[("European", verb) for verb in ("greeks", "extra_greeks", "implied_vol")],
        *[("American, predicted", verb) for verb in ("exercise_time", "expected_gain")],
        pytest.param("American", "exercise_boundary", marks=pytest.mark.slow),
        pytest.param("Asian, MovingBand", "standard_error", marks=pytest.mark.slow),
    ],
)
def test_verbs_send_nothing_of_their_own(name, verb):
    arguments = case(name, STRIKES)
    with jax.transfer_guard("disallow"):
        results = VERBS[verb](*arguments)
    assert np.isfinite(jax.tree.leaves(results)).all()


@every_way
def test_prices_send_nothing_of_their_own(name):
    arguments = case(name, STRIKES)
    with jax.transfer_guard("disallow"):
        prices = jp.price(*arguments)
    assert (prices >= 0).all()
