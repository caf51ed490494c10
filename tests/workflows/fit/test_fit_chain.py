"""`fit_chain` recovers the forwards and the smile behind quotes that QuantLib priced.

A spread near the money is 0.05 to 0.15 wide, and about 0.4 vol points. Forwards are held to 0.03
and vols to 0.2 points, which is about half of that.
"""

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
from benchmarks.accuracy.curves import WITHOUT_GRID
from data import make_chain as truth
from jaxprice._dates.calendars import NEW_YORK
from jaxprice.tables import chain_vols, fit_chain, price_book, read_chain
from tests.references.arbitrage import worst_butterfly, worst_calendar
from tests.workflows.fit.chains import chain, fitted, forward_error, of_expiry, text, vol_error


def assert_recovered(fit):
    assert forward_error(fit) < 0.03
    assert vol_error(fit) < 0.2


def gap(quotes):
    """The median distance between call and put vols near the money, in points."""
    near = quotes[abs(quotes["strike"] - 100) <= 5]
    sides = near.pivot(index=["term", "strike"], columns="call", values="mid_vol")
    return 100 * (sides[True] - sides[False]).abs().median()


def is_inside(quotes):
    return quotes["model_price"].between(quotes["bid"], quotes["ask"])


def contracts(quotes, style):
    return style(**{name: quotes[name].to_numpy() for name in ("strike", "term", "call")})


def test_europeans():
    fit = fitted()
    assert_recovered(fit)
    expiries, quotes = fit.expiries, fit.quotes
    np.testing.assert_allclose(expiries["term"], truth.TERMS)
    np.testing.assert_allclose(
        expiries["forward"], 100 * np.exp((0.04 - expiries["implied_yield"]) * truth.TERMS)
    )
    np.testing.assert_allclose(
        expiries["atm_vol"], truth.vol(truth.forward(truth.TERMS), truth.TERMS), atol=1e-3
    )
    assert expiries["inside"].tolist() == [1] * 6
    np.testing.assert_allclose(
        quotes["model_price"], jp.price(contracts(quotes, jp.European), fit.market), atol=1e-10
    )
    assert gap(quotes) < 0.1 < 1 < gap(chain_vols(chain(), rate=0.04, style="european"))
    terms = np.geomspace(1e-3, 5, 40)
    assert min(worst_butterfly(fit.market, terms), worst_calendar(fit.market, terms)) > -1e-10


@pytest.mark.slow
def test_the_americans_that_we_ship(runs_long):
    quotes = read_chain("data/chain.csv")
    fit = fit_chain(quotes, rate=0.04)
    assert_recovered(fit)
    assert gap(fit.quotes) < 0.1
    assert fit.expiries["inside"].tolist() == [1] * 6
    np.testing.assert_allclose(
        fit.quotes["model_price"],
        jp.price(contracts(fit.quotes, jp.American), fit.market),
        atol=1e-7,
    )
    # Early exercise matters: without it the last forward is far too low.
    assert forward_error(fitted(quotes)) > 0.2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the forward", "ignore:the surface misses", "ignore:quotes left")
def test_americans_with_no_single_boundary_get_the_markets_own_price(runs_long):
    """The forward rate is negative for a time."""
    fit = fit_chain(
        read_chain("data/chain.csv"), rate=jp.RateCurve([0.3, 0.35, 2], [0.04, 0.03, 0.04])
    )
    book = contracts(fit.quotes, jp.American)
    assert np.isnan(jp.price(book, fit.market, WITHOUT_GRID)).any()
    np.testing.assert_allclose(
        fit.quotes["model_price"], jp.price(book, fit.market), atol=1e-7, equal_nan=False
    )


@pytest.mark.slow
def test_the_shipped_file_is_the_generators():
    shipped = read_chain("data/chain.csv")
    pd.testing.assert_frame_equal(shipped, chain(american=True), atol=0.0101)


@pytest.mark.slow
def test_cash_dividends_stay_and_the_rest_is_a_yield(runs_long):
    # The second goes ex on the Monday after an expiry, which must not get it.
    quotes = chain(dividends=((29, 1.0), (75, 1.5)))
    fit = fitted(quotes, dividends="2027-02-03:1,2027-03-22:1.5,2029-03-22:2")
    assert fit.market.dividends.amounts.tolist() == [1, 1.5, 2]
    np.testing.assert_allclose(
        fit.expiries["implied_yield"] * truth.TERMS, truth.YIELDS * truth.TERMS, atol=3e-4
    )
    assert (
        abs(fit.quotes["fitted_vol"] - truth.vol(quotes["strike"], fit.quotes["term"])).median()
        < 5e-4
    )
    assert fit.expiries["inside"].min() > 0.9
    with pytest.warns(
        UserWarning,
        match=r"falls by about .* before 2027-02-19, .* before 2027-06-17.*missing dividend",
    ):
        without = fitted(quotes)
    np.testing.assert_allclose(without.expiries["forward"], fit.expiries["forward"], atol=0.01)


def test_strikes_that_are_held_out_are_priced_inside_their_spreads():
    whole = fitted().quotes
    held = (whole.groupby("expiry")["strike"].rank(method="dense") % 5 == 3).to_numpy()
    prices = np.asarray(jp.price(contracts(whole, jp.European), fitted(chain()[~held]).market))
    assert ((whole["bid"] <= prices) & (prices <= whole["ask"]))[held].mean() > 0.95


def test_the_fit_is_the_same_on_every_run_and_in_any_order():
    first, again, shuffled = fitted(), fitted(), fitted(chain().sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(first.quotes, again.quotes, check_exact=True)
    pd.testing.assert_frame_equal(first.quotes, shuffled.quotes.sort_index(), atol=1e-8)


def test_it_works_in_float32(float32):
    fit = fitted()
    assert fit.market.vol.forward_vols.dtype == np.float32
    assert_recovered(fit)


def test_crossed_stale_and_absurd_quotes_are_counted_and_left_out():
    quotes, bad = chain().set_index("symbol", drop=False), {
        "XYZ270219P00096000": (2.5, 2.0, "crossed"),
        "XYZ270219C00102000": (3.60, 3.61, "stale"),
        "XYZ270319P00080000": (0.10, 0.11, "stale"),
        "XYZ270617C00110000": (30.0, 30.1, "stale"),
        "XYZ270917P00070000": (500.0, 501.0, "absurd"),
        "XYZ280121C00120000": (3.0, 9999.0, "absurd"),
    }  # fmt: skip
    quotes.loc[list(bad), ["bid", "ask"]] = [quote[:2] for quote in bad.values()]
    with pytest.warns(UserWarning, match="left out of the fit: 1 crossed, 2 absurd, 3 stale"):
        fit = fitted(quotes)
    assert_recovered(fit)
    assert fit.quotes.loc[list(bad), "fit_status"].tolist() == [quote[2] for quote in bad.values()]
    assert fit.expiries["left_out"].tolist() == [0, 2, 1, 1, 1, 1]
    assert fit.quotes["model_price"].notna().all()


@pytest.mark.filterwarnings("ignore:quotes left out")
@pytest.mark.parametrize("seed", range(5))
def test_one_bad_quote_in_twenty_does_not_drag_it(seed):
    quotes, random = chain(), np.random.default_rng(seed)
    factors = random.choice([0.3, 0.6, 2, 10, 100], len(quotes))
    shift = quotes["bid"] * (factors - 1) * (random.random(len(quotes)) < 0.05)
    fit = fitted(quotes.assign(bid=quotes["bid"] + shift, ask=quotes["ask"] + shift))
    assert forward_error(fit) < 0.03
    assert is_inside(fit.quotes)[shift == 0].all()


def test_a_whole_stale_expiry_does_not_drag_the_next():
    quotes = chain()
    quotes.loc[of_expiry(quotes, 2), ["bid", "ask"]] += 1.5
    with pytest.warns(UserWarning) as lines:
        assert_recovered(fitted(quotes))
    assert "misses most of the spreads of 2027-03-19:" in str(lines[-1].message)


@pytest.mark.parametrize("spot", [98.0, 99.5, 102.0, None])
def test_a_stale_or_missing_spot_is_replaced(spot):
    words = f"the spot is {spot:g}, but put-call parity implies 100" if spot else "gives no spot"
    with pytest.warns(UserWarning, match=words):
        fit = fitted(chain().drop(columns="spot"), spot=spot)
    assert fit.market.spot == pytest.approx(100, abs=0.1)
    assert_recovered(fit)


def test_an_expiry_with_one_side_takes_its_forward_from_the_others():
    quotes = chain()
    with pytest.warns(UserWarning, match="a call and a put on 2027-03-19, so the forward there"):
        fit = fitted(quotes[quotes["call"] | ~of_expiry(quotes, 2)])
    assert_recovered(fit)


def test_a_chain_with_one_side_keeps_the_yield_given():
    quotes, yields = chain(), jp.RateCurve(truth.TERMS, truth.YIELDS)
    with pytest.warns(UserWarning, match="no forward is implied.*the yield given"):
        fit = fitted(quotes[~quotes["call"]], dividend_yield=yields)
    assert forward_error(fit) < 1e-10
    assert is_inside(fit.quotes).all()
    assert (fit.quotes["fit_status"] == "fitted").all()


def test_prices_with_no_spread_and_a_single_expiry():
    quotes = chain()
    days = (quotes["expiry"] - quotes["as_of"]).dt.days
    rows = zip(quotes["strike"], days, quotes["call"], strict=True)
    settled = np.round([truth.value(*row, american=False) for row in rows], 2)
    assert_recovered(fitted(quotes.assign(bid=settled, ask=settled)))
    (row,) = fitted(quotes[of_expiry(quotes, 3)]).expiries.itertuples()
    assert (row.forward, row.inside) == (pytest.approx(truth.forward(row.term), abs=0.03), 1)


def test_of_several_moments_the_latest_is_fitted_and_no_row_is_lost():
    quotes, minutes = chain(), pd.to_timedelta(np.arange(244) % 7, "min")
    today = quotes.assign(as_of=quotes["as_of"] + pd.Timedelta(hours=16) - minutes)
    earlier = quotes.assign(as_of=quotes["as_of"] - pd.Timedelta(days=4), bid=1.0, ask=1.1)
    with pytest.warns(UserWarning, match="244 earlier ones are left out"):
        fit = fitted(pd.concat([earlier, today]))
    assert_recovered(fit)
    assert fit.quotes["status"][:244].tolist() == ["the chain has later quotes"] * 244
    assert fit.quotes["as_of"].tolist() == [*earlier["as_of"], *today["as_of"]]


def test_a_book_takes_the_surface():
    fit = fitted()
    market = {name: getattr(fit.market, name) for name in ("spot", "vol", "rate", "dividend_yield")}
    book = price_book(fit.quotes[["strike", "term", "call"]], style="european", **market)
    np.testing.assert_allclose(book["price"], fit.quotes["model_price"], atol=1e-10)


def many_expiries():
    wednesdays = pd.date_range("2027-02-03", periods=260, freq="W-WED")
    trading = wednesdays[NEW_YORK.is_open(wednesdays.to_numpy("M8[D]"))]
    return chain().drop(columns="symbol").assign(expiry=trading[:244])


@pytest.mark.parametrize(
    ("quotes", "changes", "words"),
    [
        (lambda: chain().assign(bid=0.0), {}, "nothing to fit"),
        (chain, {"as_of": "2030-01-04"}, "no contract of the chain can be fitted.*expired"),
        (chain, {"dividends": [(0.5, 150.0)]}, "worth more than the spot"),
        (lambda: chain().eval("bid = 100 * bid").eval("ask = 100 * ask"), {}, "in cents"),
        (lambda: chain().replace(r"^XYZ28", "ABC28", regex=True), {}, "one underlying"),
        (many_expiries, {}, "244 expiries, and a fit takes up to 150"),
        (text, {}, "must be a DataFrame"),
    ],
)
def test_what_cannot_be_fitted_is_refused(quotes, changes, words):
    with pytest.raises((ValueError, TypeError), match=words):
        fitted(quotes(), **changes)
