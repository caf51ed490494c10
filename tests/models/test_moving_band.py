"""The paper's listing, against plain loops written from it."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from tests.references import history as reference

HISTORY = reference.lognormal_history(5219, vol=0.02 * 252**0.5, drift=0.0007 * 252)
HISTORY *= 3.7 / HISTORY[-1]
PAPER = {"starts": range(4549, 5000), "scale_starts": range(4999, 5160)}
RATE, TERM = 0.0003 * 252, 60 / 252
STRIKES = np.array([3.5, 3.0, 3.8])


def asians(**changes):
    return jp.Asian(**{"strike": STRIKES, "term": TERM, "fixings": 60} | changes)


@pytest.fixture(scope="module")
def model():
    return jp.MovingBand.fit(HISTORY, rate=RATE, **PAPER)


@pytest.mark.published
def test_equals_the_listing_at_the_papers_settings(model):
    calls = [True, True, False]
    prices = jp.price(asians(call=calls), model)
    for strike, call, price in zip(STRIKES, calls, prices, strict=True):
        expected, counts = reference.listing(HISTORY, strike, 3.7, 0.0003, **PAPER, call=call)
        assert price == pytest.approx(expected, abs=1e-9)
    found = jp.cells(asians(), model)
    assert dict(zip(map(tuple, found.bands), found.counts, strict=True)) == counts
    assert found.dates.tolist() == [20, 40, 60]
    assert found.coverage == sum(counts.values()) / 451 < 1


def test_defaults_on_a_short_history_with_a_still_spell():
    history = HISTORY[-210:].copy()
    history[50:90] = 3.5
    model = jp.MovingBand.fit(history, rate=RATE, window=30)
    expected, _ = reference.listing(history, 3.5, 3.7, 0.0003, range(151), range(20, 181), 30)
    price = jp.price(jp.Asian(strike=3.5, term=30 / 252, fixings=3), model)
    assert price == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
def test_other_contracts_take_the_tags_of_their_fixings(model):
    found = jp.cells(asians(), model)
    tags = 3.7 * np.exp(0.0003 * found.dates) + found.bands * float(model.scale)
    seasoned = {"past_average": 3.9, "past_weight": 0.25}
    for contract, average in [
        (jp.European(strike=STRIKES, term=TERM), tags[:, 2]),
        (asians(fixings=np.array([20, 25, 40, 60]) / 252), tags @ [0.25, 0.5, 0.25]),
        (asians(**seasoned), 0.25 * 3.9 + 0.75 * tags.mean(1)),
        (asians(average="geometric", **seasoned), 3.9**0.25 * tags.prod(1) ** 0.25),
    ]:
        expected = np.exp(-0.018) * np.maximum(average - STRIKES[:, None], 0) @ found.probabilities
        np.testing.assert_allclose(jp.price(contract, model), expected, atol=1e-12)


@pytest.mark.slow
def test_greeks_are_those_of_the_tags(model):
    found, step = jp.greeks(asians(), model), 1e-7

    def slope(contract, **changes):
        return (jp.price(contract, model._replace(**changes)) - found.price) / step

    np.testing.assert_allclose(found.delta, slope(asians(), spot=model.spot + step), rtol=1e-5)
    np.testing.assert_allclose(found.rho, slope(asians(), rate=model.rate + step), rtol=1e-5)
    wider = model.scale + step * 3.7 * (TERM / 6) ** 0.5
    np.testing.assert_allclose(found.vega, slope(asians(), scale=wider), rtol=1e-5)
    np.testing.assert_array_equal(found.gamma, 0)
    european = jp.European(strike=STRIKES, term=TERM)
    sooner = jp.price(jp.European(strike=STRIKES, term=TERM - step), model)
    theta = (sooner - jp.price(european, model)) / step
    np.testing.assert_allclose(jp.greeks(european, model).theta, theta, rtol=1e-5)


def test_another_term_is_refused_or_nan(model):
    with pytest.raises(ValueError, match=r"its window, 60 observations.*window=63"):
        jp.price(asians(term=0.25), model)
    assert np.isnan(jp.price(asians(term=jnp.asarray(0.25), call=[True] * 3), model)).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": 3000}, "at least 6,000 prices"),
        ({"window": 1}, "window must be"),
        ({"starts": range(5000, 5101)}, "starts must be from 0 to 5,099"),
        ({"scale_starts": [-1]}, "scale_starts must be from 0 to 5,159"),
        ({"starts": []}, "one or more whole numbers"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        jp.MovingBand.fit(HISTORY, rate=0.0, **settings)


def test_the_trend_and_the_moving_statistics_equal_numpys():
    growth, log_level = np.polyfit(np.arange(HISTORY.size), np.log(HISTORY), 1)
    np.testing.assert_allclose(jp.exponential_trend(HISTORY), [np.exp(log_level), growth])
    windows = np.lib.stride_tricks.sliding_window_view(HISTORY, 60)
    expected = windows.mean(1), windows.std(1, ddof=1)
    np.testing.assert_allclose(jp.moving_statistics(HISTORY), expected, rtol=1e-11)
    with pytest.raises(ValueError, match="history must be positive"):
        jp.exponential_trend([1.0, -1.0])
    with pytest.raises(ValueError, match="window must be"):
        jp.moving_statistics([1.0, 2.0], window=3)
