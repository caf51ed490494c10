"""The walk-forward test: what it prices with, and how it scores."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxprice as jp
from jaxprice._workflows.backtest.prices import _priced, lognormal_prices
from jaxprice._workflows.backtest.scores import probes, ratio_of_means, scored
from jaxprice.tables import backtest
from tests.references import history as reference

HISTORY = pd.Series(
    reference.garch_histories(1, 900)[0][0], pd.bdate_range("2001-01-01", periods=900)
)
SETTINGS = {"terms": [10 / 252, 21 / 252], "rate": 0.02, "warmup": 1.0}


@pytest.fixture(scope="module")
def result():
    return backtest(HISTORY, **SETTINGS)


@pytest.mark.slow
def test_prices_are_those_of_models_fitted_to_the_past_alone(result):
    past = HISTORY.iloc[:563]
    spot, returns = past.iloc[-1], np.log(past).diff().iloc[-252:]
    models = {
        "Empirical": (jp.Empirical.fit(past, rate=0.02), 1e-9),
        "Plain windows": (jp.Empirical.fit(past, rate=0.02, filtered=False), 1e-9),
        "MovingBand": (jp.MovingBand.fit(past, rate=0.02, window=10), 1e-9),
        "Lognormal": (jp.BlackScholes(spot=spot, vol=returns.std() * 252**0.5, rate=0.02), 1e-4),
    }
    strikes = spot * np.array([0.95, 1, 1.05])
    legs = jp.Asian(strike=strikes, term=10 / 252, fixings=10, call=[[True], [False]])
    paid = np.exp(-0.02 * 10 / 252) * np.abs(HISTORY.iloc[563:573].mean() - strikes)
    rows = result.rows[(result.rows.date == past.index[-1]) & (result.rows.term == 10 / 252)]
    for name, (model, tolerance) in models.items():
        found = rows[rows.model == name]
        np.testing.assert_allclose(found.price * spot, jp.price(legs, model).sum(0), rtol=tolerance)
        np.testing.assert_allclose(found.payoff * spot, paid)


@pytest.mark.slow
def test_changing_the_future_changes_no_earlier_price_and_compiles_nothing(result):
    changed, compiled, calls = (
        HISTORY.copy(),
        _priced._eager(jax.default_backend())._cache_size(),
        [],
    )
    changed.iloc[603:] *= reference.lognormal_history(297, vol=0.9, start=1.05)
    other = backtest(changed, **SETTINGS, progress=lambda *done: calls.append(done))
    before = result.rows.date <= HISTORY.index[602]
    np.testing.assert_array_equal(other.rows.price[before], result.rows.price[before])
    assert (other.rows.price != result.rows.price)[~before].mean() > 0.9
    assert _priced._eager(jax.default_backend())._cache_size() == compiled
    assert calls == [(16, 63), (32, 63), (48, 63), (63, 63)]


@pytest.mark.slow
def test_the_summary_sums_up_the_rows(result):
    groups = result.rows.groupby(["term", "model"])
    summary = result.summary.set_index(["term", "model"]).sort_index()
    np.testing.assert_allclose(summary.price_ratio, groups.price.sum() / groups.payoff.sum())
    np.testing.assert_allclose(summary.crps, groups.crps.mean())
    inside = groups["quantile"].agg(lambda quantiles: quantiles.between(0.05, 0.95).mean())
    np.testing.assert_allclose(summary.inside_90, inside)
    assert (summary.price_ratio_error > 0).all()


def test_scores_read_off_prices_equal_the_normal_laws_own():
    outcomes, deviation, mass = np.array([[0.9], [1.0], [1.03], [1.4]]), 0.05, 0.9
    strikes, calls = probes(np.array([1.0]), outcomes, np.full((4, 1), 0.07))
    gain = np.where(calls, 1 - strikes, strikes - 1) / deviation
    prices = mass * deviation * (gain * norm.cdf(gain) + norm.pdf(gain))
    _, crps, quantiles = scored(prices[:, :, None], strikes, 1)
    score = (outcomes - 1) / deviation
    expected = deviation * (score * (2 * norm.cdf(score) - 1) + 2 * norm.pdf(score) - np.pi**-0.5)
    np.testing.assert_allclose(crps[..., 0], expected, rtol=5e-3)
    np.testing.assert_allclose(quantiles[..., 0], norm.cdf(score), atol=1e-4)


def test_the_lognormal_benchmark_equals_a_simulation():
    strikes, vols = np.ones((2, 1, 1)), np.array([0.2, 1.0])
    prices = lognormal_prices(strikes, np.array([True]), vols, (63,), 0.03, 0.0, 252)
    expected = [reference.simulated_asian(1.0, vol, 0.03, 63, spot=1.0)[0] for vol in vols]
    np.testing.assert_allclose(prices.ravel(), expected, rtol=3e-3)


def test_errors_respect_overlap():
    noise = np.random.default_rng(0).normal(size=(500, 605))
    overlapping = np.lib.stride_tricks.sliding_window_view(noise, 6, axis=1).sum(-1)
    means, errors = np.transpose([ratio_of_means(row, np.ones(600), 26) for row in overlapping])
    assert errors.mean() == pytest.approx(means.std(), rel=0.12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"terms": 1.0}, "at least 1,019 prices, but has 900"),
        ({"terms": 0.001}, "terms must be in years"),
        ({"terms": []}, "at least one"),
        ({"moneyness": [1.0, -1.0]}, "moneyness must be positive"),
        ({"rate": [0.01, 0.02]}, "one number"),
        ({"step": 0}, "step must be"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        backtest(HISTORY, **settings)
