"""Pictures of curves and of the Greeks of their pillars."""

from types import SimpleNamespace

import numpy as np
import pytest

import jaxprice as jp
from jaxprice import plots

RATES = jp.RateCurve([0.5, 1.0], [0.06, 0.04])


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        (RATES, lambda t: np.where(t < 0.5, 6, 2 + 2 / np.maximum(t, 0.5))),
        (jp.VolCurve([0.5, 1.0], [0.4, 0.3]), lambda t: np.sqrt(200 + 700 / np.maximum(t, 0.5))),
        (jp.ForwardCurve([0.5, 1.0], [80.0, 20.0]), lambda t: 320 / 16 ** np.maximum(t, 0.5)),
    ],
)
def test_a_curve_is_drawn_as_it_is_interpolated(curve, expected):
    line, pillars = plots.curve(curve).axes[0].lines
    assert len(line.get_xdata()) > 100
    assert pillars.get_xdata().tolist() == [0.5, 1.0]
    for x, y in (line.get_data(), pillars.get_data()):
        np.testing.assert_allclose(y, expected(x))


def test_a_rolled_curve_steps_just_after_each_expiry():
    line, _ = plots.curve(jp.ForwardCurve([0.5, 1.0], [80.0, 20.0], roll=True)).axes[0].lines
    assert line.get_path().vertices.tolist()[-3:] == [[0.5, 80], [0.5, 20], [1, 20]]


def test_buckets_total_the_contracts_that_are_held():
    rho = np.array([[1.0, 2.0], [10.0, 20.0], [np.nan, np.nan]])
    greeks = SimpleNamespace(delta=rho[:, :1], vega=rho[:, :1], rho=rho, dividend_rho=rho[:, :1])
    market = jp.BlackScholes(spot=100.0, vol=0.2, rate=RATES)
    (ax,) = plots.buckets(greeks, market, weights=[3, -1, 0]).axes
    assert ax.containers[0].datavalues.tolist() == [-7, -14]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["6m", "1y"]
    with pytest.raises(ValueError, match="some contracts have no rho"):
        plots.buckets(greeks, market)
    with pytest.raises(ValueError, match="rho has 2 pillars, but the model's has 1"):
        plots.buckets(greeks, jp.Black(100.0, 0.2, 0.05), weights=[1, 1, 0])


def test_what_is_not_one_curve_is_refused():
    with pytest.raises(TypeError, match="not float"):
        plots.curve(0.05)
    with pytest.raises(ValueError, match="must be one curve"):
        plots.curve(jp.RateCurve([1.0], [[0.01], [0.02]]))
