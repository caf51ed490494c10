"""`Empirical.fit`: what it says of a history, and the volatility that it forecasts."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
from jaxprice._models.history import checked_frequency, cleaned
from jaxprice._numerics.tracing import broadcasting
from tests.references import history as reference

DAYS = 8321  # As many as WTI has, to share its compiled programs.
PRICES = reference.lognormal_history(DAYS)
DATED = pd.Series(PRICES, pd.bdate_range("1990-01-01", periods=DAYS))


def check(history, periods_per_year=252):
    return cleaned(history, periods_per_year)


@pytest.mark.slow
def test_defaults_and_a_given_vol():
    model = jp.Empirical.fit(list(PRICES), rate=0.03, filtered=False)
    assert model.spot == PRICES[-1]
    assert model.vol == pytest.approx(np.diff(np.log(PRICES)).std(ddof=1) * 252**0.5)
    given = jp.Empirical.fit(DATED, rate=0.03, dividend_yield=0.01, spot=7.0, vol=0.5)
    twin = jp.Empirical.lognormal(given, [0.1, 2.0])
    assert (twin.spot, twin.rate, twin.dividend_yield) == (7.0, 0.03, 0.01)
    np.testing.assert_array_equal(twin.vol, 0.5)


def test_prices_that_are_not_positive_are_left_out_by_date():
    history = pd.concat([DATED, pd.Series([-36.98], [pd.Timestamp("2020-04-19")])]).sort_index()
    with pytest.warns(UserWarning, match="1 price that is not positive, on 2020-04-19") as caught:
        model = jp.Empirical.fit(history, rate=0.0)
    assert caught[0].filename == __file__
    assert model.vol == jp.Empirical.fit(DATED, rate=0.0).vol
    with pytest.warns(UserWarning, match="7 prices .* at index 0, 1, 2, 3, 4 and 2 more"):
        check(np.concatenate([np.zeros(7), PRICES]))
    with pytest.warns(UserWarning, match="on 2020-04-19:"):
        check(history.tz_localize("Asia/Tokyo"))


@pytest.mark.parametrize("ratio", [1.5, 2, 4, 7, 20, 1 / 10])
def test_an_unadjusted_split_is_named(ratio):
    with pytest.warns(UserWarning, match="unadjusted split on 2014-06-09"):
        check(DATED.where(DATED.index < "2014-06-09", DATED / ratio))


def test_crashes_and_passing_spikes_are_not_splits():
    wti = pd.read_csv("data/wti.csv", index_col=0, parse_dates=True).price
    assert check(wti).prices.size == wti.size
    assert check(DATED.where(DATED.index != "2014-06-09", DATED * 2)).prices.size == DAYS


@pytest.mark.parametrize(("spacing", "count"), [("W", 52), ("MS", 12), ("h", 8766)])
def test_data_that_is_not_daily(spacing, count):
    history = pd.Series(PRICES[:300], pd.date_range("2000-01-01", periods=300, freq=spacing))
    with pytest.warns(UserWarning, match=f"not daily: it has about {count:,} prices a year"):
        check(history)
    assert check(history, count).prices.size == 300


@pytest.mark.parametrize(
    ("spacing", "count"), [("B", 252), ("D", 365), ("W", 52), ("2W", 26), ("MS", 12), ("h", 8766)]
)
def test_the_dates_give_the_number_of_prices_a_year(spacing, count):
    history = pd.Series(PRICES[:300], pd.date_range("2000-01-01", periods=300, freq=spacing))
    assert checked_frequency(None, history) == count
    assert checked_frequency(None, history.to_numpy()) == checked_frequency(252, history) == 252


def test_a_market_that_is_open_every_day_has_its_own_vol():
    returns = np.tile([0.03, -0.03], 150)
    history = pd.Series(np.exp(returns.cumsum()), pd.date_range("2020-01-01", periods=300))
    model = jp.Empirical.fit(history, rate=0.0, filtered=False)
    assert model.vol == pytest.approx(0.03 * 365**0.5, rel=2e-3)


@pytest.mark.parametrize(
    ("history", "settings", "message"),
    [
        (PRICES[:10], {}, "has 10 positive prices, and needs at least 20"),
        ([], {}, "too short"),
        (np.ones((50, 2)), {}, "one series"),
        (DATED[::-1], {}, "oldest first"),
        (DATED.where(DATED.index != "2014-06-09"), {}, "nan on 2014-06-09"),
        ("prices.csv", {}, "history must be a number or an array"),
        (np.ones(50), {"vol": 0.2}, "never vary"),
        (PRICES, {"vol": -0.2}, "vol must be"),
        (PRICES, {"periods_per_year": 0}, "periods_per_year"),
        (PRICES, {"filtered": "no"}, "True or False"),
    ],
)
def test_bad_input_is_refused(history, settings, message):
    with pytest.raises(ValueError, match=message):
        jp.Empirical.fit(history, rate=0.0, **settings)


def test_a_bad_price_in_a_jax_array_gives_nan_and_a_still_price_no_vol():
    assert np.isnan(jp.Empirical.fit(jnp.asarray(PRICES).at[5].set(-1.0), rate=0.0).vol)
    assert jp.Empirical.fit(np.ones(DAYS), rate=0.0).vol == 0


def test_the_forecast_follows_garch_and_reverts_to_the_long_run():
    histories, variances = reference.garch_histories(20, DAYS)
    days = np.array([5, 63, 2000])
    usual = 0.3**2 / 252
    expected = np.sqrt(
        252 * (usual + (variances[:, None] - usual) * (1 - 0.98**days) / (0.02 * days))
    )
    models = [jp.Empirical.fit(history, rate=0.0) for history in histories]
    errors = np.log([jp.Empirical.lognormal(model, days / 252).vol for model in models] / expected)
    assert (np.sqrt((errors**2).mean(0)) < 0.06).all()
    assert errors[:, 0].std() < np.log(expected[:, 0]).std() / 3


def test_mean_growth_is_that_of_the_plain_windows():
    growth = jax.jit(jp.Empirical._mean_growth)(
        jp.Empirical.fit(PRICES, rate=0.0), jnp.asarray(0.2)
    )
    expected = [np.mean(PRICES[lag:] / PRICES[: DAYS - lag]) for lag in range(52)]
    np.testing.assert_allclose(growth[:52], expected, rtol=1e-12)
    assert growth.shape == ((DAYS - 1) // 3 + 1,)


@pytest.mark.slow
def test_a_spike_from_a_calm_spell_does_not_swamp_a_price_in_a_storm(monkeypatch):
    histories, _ = reference.garch_histories(1, DAYS, vol=0.5, reaction=0.1, memory=0.89)
    moves = np.diff(np.log(histories[0]))
    moves[-30:] = 0.15 * (-1) ** np.arange(30)
    calm = np.convolve(np.abs(moves), np.ones(60), "valid").argmin() + 60
    spiked = moves.copy()
    spiked[[calm, calm + 10]] = 2.0, -2.0
    contract = jp.Asian(strike=1.0, term=21 / 252, fixings=21)

    def price(moves):
        history = jnp.exp(jnp.asarray(np.append(0, moves.cumsum())))
        model = jp.Empirical.fit(history, rate=0.0, spot=1.0)
        # A new function each time, so that the guard is read anew.
        anew = broadcasting(lambda m: jp.CylinderSum()._price(contract, m, jnp.zeros(())))
        return float(jax.jit(anew)(model))

    without_spike, guarded = price(moves), price(spiked)
    monkeypatch.setattr("jaxprice._methods.cylinder_sum.windows._SPIKE", 1e3)
    assert abs(guarded - without_spike) < (price(spiked) - without_spike) / 10


@pytest.mark.slow
def test_fitting_can_be_traced_and_differentiated():
    def price(history):
        return jp.price(jp.European(strike=100.0, term=0.1), jp.Empirical.fit(history, rate=0.0))

    history, direction = PRICES[:400], np.random.default_rng(0).normal(size=400)
    both = jax.jit(jax.value_and_grad(price))
    difference = (both(history + 1e-7 * direction)[0] - both(history - 1e-7 * direction)[0]) / 2e-7
    assert both(history)[1] @ direction == pytest.approx(float(difference), rel=1e-4)


@pytest.mark.slow
def test_fitting_does_not_import_pandas():
    code = "import sys, jaxprice as jp; jp.Empirical, jp.cells; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
