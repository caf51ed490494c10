"""Greeks by pillar, against prices with one pillar bumped."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from jaxprice._verbs import bucketed
from tests.references.ways import case, history
from tests.verbs.one_device import by_row

TIMES = np.array([0.1, 0.3, 1.0])
VALUES = {
    "forward": np.array([80.0, 76.0, 70.0]),
    "vol": np.array([0.45, 0.35, 0.3]),
    "rate": np.array([0.06, 0.04, 0.03]),
    "dividend_yield": np.array([0.0, 0.02, 0.01]),
}
BOOK = {"strike": np.array([70.0, 75.0, 80.0]), "term": np.array([0.2, 0.3, 0.8])}
GRID = {"strike": np.linspace(70, 80, 8)[:, None], "term": np.array([0.2, 0.8])}


def stock(forward, vol, rate, dividend_yield):
    rate, dividend_yield = (jp.RateCurve(TIMES, rates) for rates in (rate, dividend_yield))
    vols = jp.VolCurve(TIMES, vol)
    return jp.BlackScholes(spot=forward[0], vol=vols, rate=rate, dividend_yield=dividend_yield)


def futures(forward, vol, rate, dividend_yield):
    return jp.Black(jp.ForwardCurve(TIMES, forward), jp.VolCurve(TIMES, vol), rate[0])


def counted(forward, vol, rate, dividend_yield):
    curves = {"forward": jp.ForwardCurve(TIMES, forward, True), "rate": jp.RateCurve(TIMES, rate)}
    return jp.Empirical.fit(history(800), vol=vol[0], filtered=False, **curves)


def assert_as_bumped(contract, market):
    found = jp.bucketed_greeks(contract, market(**VALUES))
    for name, slopes in zip(VALUES, found, strict=True):
        for step, slope in zip(1e-5 * np.eye(3), np.moveaxis(slopes, -1, 0), strict=False):
            moved = (market(**VALUES | {name: VALUES[name] + by}) for by in (step, -step))
            up, down = (jp.price(contract, model) for model in moved)
            np.testing.assert_allclose(slope, (up - down) / 2e-5, rtol=1e-6, atol=1e-6)
    return found


@pytest.mark.parametrize(("shapes", "unused"), [(BOOK, "_forward"), (GRID, "_backward")])
def test_a_book_goes_backward_and_a_grid_forward_to_the_bumped_prices(shapes, unused, monkeypatch):
    monkeypatch.delattr(bucketed, unused)
    found = assert_as_bumped(jp.European(**shapes), stock)
    shape = np.broadcast(*shapes.values()).shape
    assert [slopes.shape for slopes in found] == [(*shape, count) for count in (1, 3, 3, 3)]


def test_delta_is_by_future_and_they_sum_to_the_plain_greeks():
    calls = jp.European(**BOOK)
    found, plain = assert_as_bumped(calls, futures), jp.greeks(calls, futures(**VALUES))
    assert [slopes.shape[-1] for slopes in found] == [3, 3, 1, 1]
    sums = [slopes.sum(axis=-1) for slopes in found]
    np.testing.assert_allclose(sums, [plain.delta, plain.vega, plain.rho, np.zeros(3)], rtol=1e-12)


@pytest.mark.slow
def test_an_average_from_history_gives_the_bumped_prices():
    assert_as_bumped(jp.Asian(**BOOK, fixings=8), counted)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["American, predicted", "Asian, MovingBand"])
def test_a_flat_market_has_one_bucket_for_each_greek(name):
    arguments = case(name, np.linspace(96, 105, 8), call=np.arange(8) % 2 == 0)
    found, plain = jp.bucketed_greeks(*arguments), jp.greeks(*arguments)
    expected = np.array(
        [plain.delta, plain.vega, plain.rho, jp.extra_greeks(*arguments).dividend_rho]
    )
    np.testing.assert_allclose(found, expected[..., None], rtol=1e-9)


def test_more_pillars_than_one_pass_takes():
    times = np.arange(1, 19) / 20
    market = jp.BlackScholes(spot=75.0, vol=0.3, rate=jp.RateCurve(times, 0.04))
    calls = jp.European(strike=np.linspace(70, 80, 8), term=0.875)
    rho = jp.greeks(calls, jp.BlackScholes(spot=75.0, vol=0.3, rate=0.04)).rho
    shares = np.r_[np.zeros(16), 0.85, 0.9] / 2 / 0.875
    np.testing.assert_allclose(jp.bucketed_greeks(calls, market).rho, np.outer(rho, shares))


def test_under_transformations_a_bad_element_spoils_only_itself():
    market = futures(**VALUES)

    def deltas(term):
        return jp.bucketed_greeks(jp.European(strike=75.0, term=term), market).delta

    terms = jnp.array([0.2, 1.5, jnp.nan, 0.8])
    expected = np.full((4, 3), np.nan)
    expected[[0, 3]] = deltas(np.array([0.2, 0.8]))
    for transformed in jax.vmap(deltas), by_row(deltas):
        np.testing.assert_allclose(jax.jit(transformed)(terms), expected, rtol=0, atol=1e-14)
