"""The pictures hold the right numbers, have their labels, and leave matplotlib as it was."""

import functools
import importlib
import io
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import jaxprice as jp
from jaxprice import plots
from jaxprice._workflows.backtest import Backtest


@pytest.fixture(autouse=True)
def settings_are_left_alone():
    before = matplotlib.rcParams.copy()
    yield
    assert dict.items(matplotlib.rcParams) == dict.items(before)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_curves_are_sorted_by_strike_with_their_bands_and_literal_labels():
    labels = [r"$\nonsense$", "_b"]
    values, errors = [[1, 2], [5, 6], [3, 4]], np.full((3, 2), 0.5)
    figure = plots.strike_curves([110, 90, 100], values, labels, errors=errors, title=labels[0])
    (ax,) = figure.axes
    assert ax.lines[1].get_xydata().tolist() == [[90, 6], [100, 4], [110, 2]]
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {0.5, 1.5, 2.5, 3.5, 4.5, 5.5}
    assert legend_of(ax) == labels
    assert (ax.get_xlabel(), ax.get_ylabel()) == (
        "Strike (currency units)",
        "Price (currency units)",
    )
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_given_ax_is_drawn_on_and_its_whole_figure_returned():
    figure = Figure()
    ax = figure.subfigures(1, 2)[1].subplots()
    assert plots.strike_curves([1, 2], [3, 4], ax=ax) is figure
    assert ax.lines[0].get_ydata().tolist() == [3, 4]


def test_a_surface_has_strikes_across_and_terms_up():
    ax, bar = plots.surface(
        [110, 90, 100], [1, 0.5], [[1, 2], [3, 4], [5, 6]], quantity="Vega"
    ).axes
    assert ax.collections[0].get_array().tolist() == [[4, 6, 2], [3, 5, 1]]
    assert (ax.get_xlim(), ax.get_ylim(), bar.get_ylabel()) == ((85, 115), (0.25, 1.25), "Vega")
    assert plots.surface([100], [1], [[5]]).axes[0].get_xlim() == (95, 105)


def test_shapes_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match=r"a row for each strike, in the shape \(3, 2\)"):
        plots.surface([1, 2, 3], [1, 2], np.ones((2, 3)))
    with pytest.raises(ValueError, match="each of the 2 lines"):
        plots.strike_curves([1, 2, 3], np.ones((3, 2)), ["only"])


def test_gain_curves_are_the_papers_with_their_peaks_marked():
    calls = jp.American(strike=[1.0, 1.1], term=2.0)
    market = jp.BlackScholes(spot=1.0, vol=0.5, rate=1.0)
    (ax,) = plots.gain_curves(calls, market, jp.PredictedExercise(drift=0.0)).axes
    for line in ax.lines[2:]:
        time, gain = line.get_data()
        np.testing.assert_allclose(gain, np.exp(-time) * (np.exp(time / 8) - 1.1), atol=1e-12)
    assert ax.lines[3].get_xdata() == pytest.approx([1.830733], abs=1e-6)
    assert legend_of(ax) == ["Call, strike 1: ς = 1.07", "Call, strike 1.1: ς = 1.83"]


@pytest.mark.slow
def test_a_puts_boundary_rises_to_the_strike_and_a_call_has_none():
    both = jp.American(strike=100.0, term=1.0, call=[False, True])
    (ax,) = plots.boundary(both, jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)).axes
    time, spot = ax.lines[1].get_data()
    assert (time[0], spot[0], time[-1]) == (1, pytest.approx(100), 0)
    assert (np.diff(spot) < 0).all()
    assert spot[-1] > 100 * 0.1 / (0.1 + 0.2**2)  # The perpetual put's boundary.
    assert legend_of(ax) == ["Put, strike 100", "Call, strike 100: no early exercise"]


@pytest.mark.parametrize("style", [jp.European, functools.partial(jp.Asian, fixings=12)])
def test_a_contract_that_cannot_be_exercised_early_has_no_boundary(style):
    put = style(strike=100.0, term=1.0, call=False)
    (ax,) = plots.boundary(put, jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)).axes
    assert all(np.isnan(line.get_ydata()).all() for line in ax.lines)
    assert legend_of(ax) == ["Put, strike 100: no early exercise"]


def test_a_history_is_drawn_by_date_with_its_fits():
    history = pd.Series(2.0 ** np.arange(5), pd.bdate_range("2026-01-05", periods=5))
    (ax,) = plots.trend(history).axes
    np.testing.assert_allclose(ax.lines[1].get_ydata(), history)
    assert ax.get_xlabel() == "Date"
    above, below = plots.moving_bands(history.to_numpy(), window=3).axes
    rolling = history.reset_index(drop=True).rolling(3, center=True)
    for line, expected in ((above.lines[1], rolling.mean()), (below.lines[0], rolling.std())):
        np.testing.assert_allclose(line.get_xydata(), expected.dropna().reset_index())


def chain(expiries):
    index = pd.MultiIndex.from_product(
        [pd.date_range("2026-01-09", periods=expiries, freq="7D"), [90.0, 110.0], [False, True]],
        names=["expiry", "strike", "call"],
    )
    frame = index.to_frame(index=False).assign(spot=100.0)
    mid = frame["strike"] / 500 + frame["call"] / 100
    return frame.assign(bid_vol=np.nan, mid_vol=mid, ask_vol=mid + 0.01)


def test_smiles_have_a_panel_for_each_expiry_with_a_vol():
    frame = chain(4)
    frame.loc[:3, ["mid_vol", "ask_vol"]] = np.nan
    figure = plots.smiles(frame)
    titles = [ax.get_title("left") for ax in figure.axes]
    assert titles == ["Expiry 2026-01-16", "Expiry 2026-01-23", "Expiry 2026-01-30"]
    drawn = {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}
    np.testing.assert_allclose([drawn["Puts"], drawn["Calls"]], [[[90, 18]], [[110, 23]]])
    figure.savefig(io.BytesIO())
    with pytest.raises(ValueError, match="no contract has an implied vol"):
        plots.smiles(frame[:4])
    with pytest.raises(ValueError, match="lacks spot"):
        plots.smiles(frame.drop(columns="spot"))


def test_a_backtest_shows_scores_and_the_straddle_nearest_the_money():
    scores = {"price_ratio": 0.9, "crps_ratio": 0.95, "inside_50": 0.4, "inside_90": 0.8}
    errors = {f"{name}_error": 0.01 for name in scores}
    summary = pd.DataFrame({"term": 0.25, "model": ["A", "B"], **scores, **errors})
    levels = {"date": [5, 6], "term": [0.25], "model": ["A", "B"], "moneyness": [0.5, 1.0]}
    rows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    rows = rows.assign(price=rows["moneyness"] / 4, payoff=rows["date"] / 8)
    *small, wide = plots.backtest(Backtest(summary, rows)).axes
    assert [ax.containers[0][0].get_xdata()[0] for ax in small] == [0.9, 0.95, 40, 80]
    assert [line.get_ydata().tolist() for line in wide.lines] == [[62.5, 75], [25, 25], [25, 25]]
    assert legend_of(wide) == ["Paid", "A", "B"]


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    for name in [
        name for name in sys.modules if name.startswith(("jaxprice._plots", "jaxprice.plots"))
    ]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.delattr(jp, "_plots")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"pip install 'jaxprice\[plot\]'"):
        importlib.import_module("jaxprice.plots")
