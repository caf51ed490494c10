"""`jaxprice grid`, against published values and formulas written out here."""

import io
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxprice as jp
from jaxprice._workflows import planner
from tests.cli.runner import assert_refused, lognormal_history, run

GRID = "grid european --spot 100 --vol 20% --rate 5% --strikes 90,100,110 --terms 0.5,1"
PAPER = "grid american --spot 1 --vol 0.5 --rate 1 --drift 0 --strikes 0.1,1,1.1,5 --terms 2"
HISTORY = "grid asian --rate 3% --strikes 47.5,50,52.5,90 --terms 10bd,1m --history"


def black_scholes(strike, term, spot=100, vol=0.2, rate=0.05, dividend_yield=0.0, sign=1):
    forward, spread = spot * np.exp((rate - dividend_yield) * term), vol * np.sqrt(term)
    upper = np.log(forward / strike) / spread + spread / 2
    paid = forward * norm.cdf(sign * upper) - strike * norm.cdf(sign * (upper - spread))
    return sign * np.exp(-rate * term) * paid


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    path = tmp_path_factory.mktemp("history") / "[b]$prices$.csv"
    lognormal_history().to_csv(path)
    return path


def test_a_pipe_gets_a_row_for_each_contract():
    outcome = run(GRID)
    frame = outcome.frame
    assert (list(frame), outcome.err) == (["strike", "term", "price"], "")
    assert frame["strike"].tolist() == [90, 90, 100, 100, 110, 110]
    assert frame["term"].tolist() == [0.5, 1] * 3
    np.testing.assert_allclose(frame["price"], black_scholes(frame.strike, frame.term), rtol=1e-12)


def test_puts_with_a_yield_and_greeks():
    frame = run(GRID, "--put", "--dividend-yield", "2%", "--greeks").frame
    assert list(frame)[2:] == ["price", "delta", "gamma", "vega", "theta", "rho"]

    def put(term=0.0, **market):
        return black_scholes(
            frame.strike, frame.term + term, dividend_yield=0.02, sign=-1, **market
        )

    expected = {
        "price": put(),
        "delta": (put(spot=100.001) - put(spot=99.999)) / 0.002,
        "gamma": (put(spot=100.01) - 2 * put() + put(spot=99.99)) / 1e-4,
        "vega": (put(vol=0.20001) - put(vol=0.19999)) / 2e-5,
        "theta": (put(-1e-5) - put(1e-5)) / 2e-5,
        "rho": (put(rate=0.05001) - put(rate=0.04999)) / 2e-5,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(frame[name], values, rtol=1e-6)


def test_a_terminal_gets_a_table_under_a_heading(tmp_path):
    outcome = run(GRID, "-o", tmp_path / "a.csv", "--plot", tmp_path / "a.svg", terminal=True)
    assert "European calls by ClosedForm under BlackScholes on " in outcome.prose
    assert "float64 Spot 100, vol 20%, rate 5% Price strike 0.5y 1y" in outcome.prose
    assert " 100 6.889 10.451 " in outcome.prose
    assert "Wrote 6 rows" in outcome.err
    assert (tmp_path / "a.csv").read_text() == run(GRID).out
    assert "Term 0.5y" in (tmp_path / "a.svg").read_text()


def test_a_large_grid_is_priced_in_blocks_and_sampled_on_a_terminal(monkeypatch, tmp_path):
    monkeypatch.setattr(planner, "_POINTS_AT_ONCE", 500)
    large = f"{GRID} --strikes 50:150:1 --terms 1m:23m:1m"
    frame = run(large).frame
    assert len(frame.drop_duplicates(["strike", "term"])) == 101 * 23
    np.testing.assert_allclose(frame["price"], black_scholes(frame.strike, frame.term), atol=1e-12)
    outcome = run(large, "--plot", tmp_path / "a.svg", terminal=True)
    assert "Showing 612 of 2,323 contracts" in outcome.prose
    assert max(map(len, outcome.out.splitlines())) <= 80
    assert "Term (years)" in (tmp_path / "a.svg").read_text()


def test_float32_is_the_commands_own_setting():
    frame = run(GRID, "--float32", "--device", "cpu").frame
    errors = abs(frame["price"] - black_scholes(frame.strike, frame.term))
    assert 1e-9 < errors.max() < 1e-4
    assert jax.config.jax_enable_x64
    assert "CPU, float32" in run(GRID, "--float32", "--device", "cpu", terminal=True).prose


def test_a_bare_percentage_gets_one_line_of_warning():
    outcome = run(GRID, "--vol", "20")
    assert outcome.err == "warning: --vol 20 is taken as 2000%; write 20% or 2000% to be clear\n"
    assert len(outcome.frame) == 6


def test_a_missing_price_is_explained_and_sets_the_status():
    outcome = run(GRID, "--dividend-yield", "-100000%")
    assert outcome.status == 1
    (line,) = outcome.err.splitlines()
    assert line.startswith("warning: no price at strike 90 (1y), 100 (1y), 110 (1y): ")
    assert pd.read_csv(io.StringIO(outcome.out))["price"].isna().tolist() == [False, True] * 3


@pytest.mark.published
def test_a_small_grids_greeks_share_a_table_which_a_pipe_can_get():
    shown = run(GRID, "--greeks", "--table").prose
    assert "strike term delta gamma vega theta rho" in shown
    assert " 100 1y 0.6368 0.01876 37.52 -6.414 53.23 " in shown
    assert "Vega, per 1.00 of vol" in run(GRID, "--greeks", "--table", "--strikes", "1:30:1").prose
    assert_refused(run(GRID, "--table", "--output", "-"), "--table and --output -")


@pytest.mark.published
def test_the_papers_table_beside_optimal_exercise():
    frame = run(PAPER).frame
    np.testing.assert_allclose(frame["exercise_time"], [0, 1.068251, 1.830733, 2], atol=1e-6)
    predicted = [0.9, 0.658480, 0.824117, 0.425854]
    np.testing.assert_allclose(frame["predicted_price"], predicted, atol=1e-6)
    # A call that pays nothing is never exercised early.
    np.testing.assert_allclose(frame["price"], [0.986466, 0.864835, 0.851411, 0.425854], atol=1e-6)
    shown = run(PAPER, terminal=True).prose
    assert "optimal predicted" in shown
    assert " 1.1 0.85141 0.82412 " in shown
    assert "can be under the European price" in shown


@pytest.mark.slow
@pytest.mark.published
def test_a_preset():
    market = "--spot 100 --vol 25% --rate 5% --dividend-yield 5% --strikes 100 --terms 1"
    (price,) = run(f"grid american --put {market} --preset fast").frame["price"]
    assert price == pytest.approx(9.5694452989, abs=5e-3)
    put = jp.American(strike=np.array([[100.0]]), term=[1.0], call=False)
    model = jp.BlackScholes(spot=100, vol=0.25, rate=0.05, dividend_yield=0.05)
    expected = jp.price(put, model, jp.OptimalExercise.fast()).item()
    assert price == pytest.approx(expected, abs=1e-13)


@pytest.mark.slow
@pytest.mark.published
def test_cash_dividends_by_term_and_by_date():
    put = "grid american --put --spot 100 --vol 30% --rate 5% --strikes 100"
    frame = run(f"{put} --terms 1 --dividends 73d:2,255d:2").frame
    assert list(frame) == ["strike", "term", "price"]
    assert frame["price"].item() == pytest.approx(11.5620, abs=1e-3)
    dated = "--as-of 2026-01-05 --terms 2027-01-05 --dividends 2026-03-20:2,2026-09-18:2"
    assert run(f"{put} {dated}").frame.equals(frame)


def test_a_dividend_of_nothing_changes_no_digit():
    frame = run(GRID, "--dividends", "3m:0").frame
    np.testing.assert_allclose(frame["price"], black_scholes(frame.strike, frame.term), atol=1e-12)


@pytest.mark.published
def test_a_geometric_average():
    market = "--spot 100 --vol 20% --rate 6% --dividend-yield 3% --strikes 100 --terms 1"
    frame = run(f"grid asian {market} --average geometric --fixings 10").frame
    assert frame["price"].item() == pytest.approx(5.3425606635, abs=1e-9)


@pytest.mark.slow
@pytest.mark.published
def test_a_continuous_average_is_linetskys():
    command = "grid asian --spot 2 --vol 50% --rate 5% --strikes 2 --terms 1 --fixings continuous"
    assert run(command).frame["price"].item() == pytest.approx(0.2464156905, abs=1e-6)


@pytest.mark.slow
def test_a_seasoned_average_of_the_last_days():
    """Struck under what is already fixed, the call is a forward on the average."""
    market = "--spot 100 --vol 20% --rate 5% --strikes 20 --terms 6m,1y"
    frame = run(f"grid asian {market} --average-last 3bd --past-average 90 --past-weight 1/4").frame
    terms = np.array([0.5, 1.0])
    forwards = 100 * np.exp(0.05 * (terms[:, None] - np.arange(3) / 252)).mean(axis=1)
    expected = np.exp(-0.05 * terms) * (90 / 4 + 0.75 * forwards - 20)
    np.testing.assert_allclose(frame["price"], expected, rtol=1e-9)


@pytest.mark.slow
def test_a_history_has_its_error_and_the_lognormal_beside_it(history, tmp_path):
    outcome = run(HISTORY, history, "--vol", "25%")
    frame = outcome.frame
    assert list(frame) == ["strike", "term", "price", "standard_error", "lognormal_price"]
    lognormal = run(HISTORY.removesuffix("--history"), "--spot", 50, "--vol", "25%").frame
    np.testing.assert_allclose(frame["lognormal_price"], lognormal["price"], atol=1e-9)
    near = frame[frame["strike"] == 50]
    assert (abs(near.price - near.lognormal_price) < 4 * near.standard_error).all()
    assert near["standard_error"].between(1e-3, 0.1).all()
    (line,) = outcome.err.splitlines()
    assert "windows go beyond strike" in line
    assert "90 (" in line
    assert " 50 (" not in line

    shown = run(HISTORY, history, "--vol", "25%", "--plot", tmp_path / "a.png", terminal=True)
    assert "by CylinderSum under Empirical (filtered) from 1,500 prices in" in shown.prose
    assert "[b]$prices$.csv(column'price'),2010-01-04to2015-10-02" in "".join(shown.out.split())
    assert shown.out.count(" ± ") == 1 + len(frame)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_span_of_a_piped_file_in_its_own_layout():
    prices = lognormal_history()
    both = pd.DataFrame({"Brent": 2 * prices[::-1].to_numpy(), "WTI": prices}, prices.index)
    text = both.to_csv(sep=";", decimal=",", date_format="%d/%m/%Y").encode()
    command = "grid european --rate 0 --strikes 0,50 --terms 1m --history - --plain-windows"
    layout = "--dayfirst --decimal , --start 2011-01-03 --end 2014-12-31"
    assert_refused(run(f"{command} {layout}", stdin=text), "--column")
    frame = run(f"{command} {layout} --column WTI", stdin=text).frame
    span = prices["2011-01-03":"2014-12-31"]
    vol = np.log(span).diff().std() * 252**0.5
    assert frame["price"][0] == pytest.approx(span.iloc[-1], rel=1e-9)
    expected = black_scholes(50, 1 / 12, spot=span.iloc[-1], vol=vol, rate=0)
    assert frame["lognormal_price"][1] == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_an_american_from_history(history):
    command = "grid american --put --rate 3% --drift -50% --strikes 50,55 --terms 1m --history"
    frame = run(command, history).frame
    added = ["standard_error", "lognormal_price", "predicted_price", "exercise_time"]
    assert list(frame) == ["strike", "term", "price", *added]
    assert frame["exercise_time"].tolist() == pytest.approx([1 / 12] * 2)
    european = run(command.replace("american", "european").replace("--drift -50%", ""), history)
    np.testing.assert_allclose(frame["predicted_price"], european.frame["price"], rtol=1e-6)
    assert (frame["price"] > european.frame["price"] + 1e-3).all()
    model = jp.Empirical.fit(lognormal_history(), rate=0.03)
    puts = jp.American(strike=[[50.0], [55.0]], term=[1 / 12], call=False)
    for name, verb in {"price": jp.price, "standard_error": jp.standard_error}.items():
        np.testing.assert_allclose(frame[name], verb(puts, model)[:, 0], rtol=1e-9)
    shown = run(command, history, "--table").prose
    assert "by OptimalExercise under Empirical" in shown
    assert "optimal lognormal predicted years" in shown
    assert "approximate premium" in shown
    assert (frame["lognormal_price"] > european.frame["lognormal_price"]).all()


def test_the_papers_own_settings(tmp_path):
    z = (prices := lognormal_history(5219) * 3.692 / 50).to_numpy()
    prices.to_csv(tmp_path / "share.csv")
    windows = np.lib.stride_tricks.sliding_window_view(z, 60)
    means, deviations = windows.mean(axis=1), windows.std(axis=1, ddof=1)
    dates = np.array([20, 40, 60])
    days = np.arange(4549, 5000)[:, None] + dates
    bands = np.floor((z[days] - means[days]) / deviations[days])
    tags = 3.7 * np.exp(0.0003 * dates) + bands * deviations[4999:5160].mean()
    paid = np.maximum(tags.mean(axis=1) - 3.5, 0) * ((bands >= -3) & (bands <= 2)).all(axis=1)

    command = (
        "grid asian --paper-listing --spot 3.7 --rate 7.56% --strikes 3.5 --terms 60bd "
        "--window 60 --starts 4549:4999 --scale-starts 4999:5159"
    )
    outcome = run(command, "--history", tmp_path / "share.csv")
    assert outcome.frame["price"].item() == pytest.approx(np.exp(-0.018) * paid.mean(), rel=1e-9)
    assert outcome.frame["standard_error"].item() > 0
    assert "errors included" in outcome.err
    for change, phrase in [("--terms 1m", "--terms 60bd"), ("--starts 0:5200", "--starts must")]:
        assert_refused(run(f"{command} {change} --history", tmp_path / "share.csv"), phrase)


def test_a_history_that_cannot_serve_is_refused(history):
    assert_refused(run(HISTORY, history, "--start", "2030-01-01"), "2010-01-04 to 2015-10-02")
    assert_refused(run(HISTORY, history, "--end", "2010-01-08"), "too short")
    assert_refused(run(HISTORY, history, "--plain-windows", "--terms", "5y"), "too short")


def test_library_warnings_are_single_lines_that_name_options(tmp_path):
    weekly = lognormal_history(60).iloc[::5]
    weekly.iloc[3] = -1.0
    weekly.to_csv(tmp_path / "weekly.csv")
    negative, frequency, error = run(
        HISTORY, tmp_path / "weekly.csv", "--periods-per-year", "252"
    ).err.splitlines()
    assert negative.startswith("warning: ")
    assert "2010-01-25" in negative
    assert "--periods-per-year" in frequency
    assert error.startswith("error: ")


def test_the_manual_shows_what_a_terminal_does():
    manual = (Path(__file__).parents[2] / "docs/command-line.md").read_text(encoding="utf-8")
    command, *shown = manual.split("```console\n$ jaxprice ")[1].split("```")[0].splitlines()
    assert run(command, "--device", "cpu", terminal=True).out.splitlines() == shown
