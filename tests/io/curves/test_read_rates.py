"""Files of rates, with made-up numbers."""

import datetime
import io
import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxprice as jp
from jaxprice._io.curves.rates import rates_in
from jaxprice._io.curves.vols import vols_in
from jaxprice.tables import read_rates
from tests.io.resaving import WAYS

HEADER = 'Date,"1 Mo","1.5 Month","3 Mo","6 Mo","1 Yr","2 Yr","5 Yr","10 Yr","30 Yr"\n'
TREASURY = f"""{HEADER}01/19/2027,5.10,5.05,4.90,4.70,4.40,4.10,4.05,4.35,4.95
01/15/2027,5.00,4.95,4.80,4.60,4.30,4.00,3.95,4.25,4.85
01/14/2027,4.90,,4.70,4.50,4.20,3.90,3.85,4.15,4.75
"""
MONTHS = [1, 1.5, 3, 6, 12, 24, 60, 120, 360]
YIELDS = np.array([5.00, 4.95, 4.80, 4.60, 4.30, 4.00, 3.95, 4.25, 4.85]) / 100


def read(text, as_of=None):
    return read_rates(io.StringIO(text), as_of)


def discounts(curve, times):
    """By the curve's own interpolation: a put that is sure to pay 1."""
    market = jp.BlackScholes(spot=1e-300, vol=0.0, rate=curve)
    return np.asarray(jp.price(jp.European(strike=1.0, term=times, call=False), market))


def test_the_curve_prices_every_bill_and_bond_at_par():
    curve = read(TREASURY, "2027-01-15")
    np.testing.assert_allclose(curve.times, np.array(MONTHS) / 12, rtol=1e-15)
    bills = np.array(MONTHS[:4]) / 12
    found = discounts(curve, np.r_[bills, np.arange(1, 61) / 2])
    np.testing.assert_allclose(found[:4] * (1 + YIELDS[:4] * bills), 1, atol=1e-13)
    for months, coupon in zip(MONTHS[4:], YIELDS[4:], strict=True):
        paid = found[4:][: months // 6]
        assert coupon / 2 * paid.sum() + paid[-1] == pytest.approx(1, abs=1e-13)


def test_the_bootstrap_is_quantlibs():
    today, count, calendar = (
        ql.Date(15, 1, 2027),
        ql.Thirty360(ql.Thirty360.ISDA),
        ql.NullCalendar(),
    )
    helpers = []
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        for months, coupon in zip(MONTHS, YIELDS, strict=True):
            end = ql.Date(28, 2, 2027) if months == 1.5 else today + ql.Period(months, ql.Months)
            dates = ql.Schedule(
                today, end, ql.Period("6M"), calendar, ql.Unadjusted, ql.Unadjusted,
                ql.DateGeneration.Backward, False,
            )  # fmt: skip
            par = ql.QuoteHandle(ql.SimpleQuote(100.0))
            helpers.append(ql.FixedRateBondHelper(par, 0, 100.0, dates, [coupon], count))
        theirs = ql.PiecewiseLogLinearDiscount(today, helpers, count)
        expected = [theirs.zeroRate(months / 12, ql.Continuous).rate() for months in MONTHS]
    np.testing.assert_allclose(read(TREASURY, "2027-01-15").rates, expected, atol=1e-10)


def test_the_day_is_the_latest_or_the_last_before_a_holiday():
    assert read(TREASURY).rates[0] == pytest.approx(12 * math.log(1 + 0.051 / 12))
    with pytest.warns(UserWarning, match="no curve for 2027-01-18.* of 2027-01-15"):
        assert read(TREASURY, "2027-01-18").rates[0] == pytest.approx(12 * math.log(1 + 0.05 / 12))
    for day in ("2027-01-13", "2027-02-01"):
        with pytest.raises(ValueError, match=f"from 2027-01-14 to 2027-01-19.* no curve for {day}"):
            read(TREASURY, day)


def test_a_term_that_was_not_yet_quoted_is_no_pillar():
    assert (12 * np.asarray(read(TREASURY, "2027-01-14").times)).round(9).tolist()[:2] == [1, 3]


@pytest.mark.parametrize("way", WAYS)
def test_the_treasurys_file_saved_again(way):
    layout = HEADER + "{E:%m/%d/%Y},9,9,9,9,9,9,9,9,9\n{D:%m/%d/%Y},4.90,,4.70,4.50,4.20,,,,\n"
    one_year = -math.log((1 - 0.021 / 1.0225) / 1.021)
    assert read_rates(WAYS[way](layout), "2027-01-14").rates[-1] == pytest.approx(one_year)


def test_parquet_with_the_days_as_its_index(tmp_path):
    frame = pd.DataFrame({"6 Mo": [4.0, 5.0]}, pd.to_datetime(["2027-01-14", "2027-01-15"]))
    frame.assign(**{"1 Yr": 5.0}).to_parquet(tmp_path / "rates")
    np.testing.assert_allclose(read_rates(tmp_path / "rates").rates, 2 * math.log(1.025))


def test_bills_near_zero_are_still_percentages():
    curve = read("Date,1 Mo,6 Mo,10 Yr\n05/20/2021,0.01,0.03,1.63\n")
    assert curve.rates[1] == pytest.approx(2 * math.log(1.00015))


@pytest.mark.parametrize(
    ("text", "growth"),
    [
        ("term,continuous zero rate (%)\n2y,4", math.exp(0.08)),
        ("years,continuous zero rate (decimal)\n2,0.04", math.exp(0.08)),
        ("months;Zero rate (bp, cont.)\n24;400", math.exp(0.08)),
        ("days,annual zero rate\n730,4%", 1.04**2),
        ("tenor,zero_rate_semiannual_pct\n2 Yr,4.000", 1.02**4),
        ("tenor;quarterly spot rate %\n2Y;4,000", 1.01**8),
        ("tenor,zero rate,compounding\n24M,4%,Monthly", (1 + 0.04 / 12) ** 24),
        ("Daily zero rates; annually compounded\ntenor,rate\n2y,4%", 1.04**2),
        ("maturity,simple zero rate (Act/360)\n2029-01-13,4%", 1 + 0.04 * 730 / 360),
        ("maturity,annual zero rate\n2029-01-13,-0.5%", 0.995**2),
        ("Zero rates in percent, semi-annual\n2y,3y\n4,5", 1.02**4),
        ("term (business days),DF\n504,0.8", 1.25),
        ("term,DF\n2y,0.8", 1.25),
        ("date,discount factor\n2029-01-13,0.8", 1.25),
        ("tenor,date,zero rate,DF\n2y,2029-01-13,11,0.8\n3y,2030-01-14,11,0.7", 1.25),
        ("as of,tenor,DF\n2027-01-14,2y,0.8\n2027-01-14,3y,0.7\n2027-01-15,2y,0.5", 1.25),
        ("term,dividend yield\n2y,4%", math.exp(0.08)),
        ("term,semi-annual par yield\n2y,4%", 1.02**4),
    ],
)
def test_what_a_file_states_is_honoured(text, growth):
    curve = read(text + "\n", "2027-01-14")
    assert curve.times[0] == pytest.approx(2)
    assert math.exp(2 * curve.rates[0]) == pytest.approx(growth, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("term,rate\n1y,4", "'rate' is taken as percentages, zero rates, continuously compounded"),
        ("term,zero rate\n1y,0.04", "is taken as decimals, continuously compounded"),
        ("date,1y,2y\n2027-01-14,4%,5%", "the values are taken as zero rates, continuously"),
        ("term,cont zero\n2y,5%\n1y,4%\n12m,4%", "repeats an earlier row: '12m'"),
        ("term,annual rate\n1y,4.0810774%", "zero rates, compounded annually"),
        ("term,cont zero\n6m,\n1y,4%", "has no value: '6m'"),
        ("date,cont zero\n2026-01-14,3%\n2028-01-14,4%", "expired by the as-of day: '2026-01-14'"),
        ("term,cont zero\n1,4%\n3,4%\n6,4%\n12,4%", "is taken as years"),
    ],
)
def test_what_is_assumed_or_left_out_is_said(text, said):
    with pytest.warns(UserWarning, match=said):
        curve = read(text + "\n", "2027-01-14")
    assert (curve.times[0], curve.rates[0]) == pytest.approx((1, 0.04))


def test_a_factor_of_one_shows_the_day():
    curve = read("date,df\n2020-01-15,1\n2021-01-14,0.8\n")
    assert (*curve.times, *curve.rates) == pytest.approx((1, math.log(1.25)))


def test_dates_with_no_day_to_count_from_say_so():
    day = datetime.date.today() + datetime.timedelta(365)
    with pytest.warns(UserWarning, match="dates count from today"):
        assert read(f"date,df\n{day},0.8\n").times[0] == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("3m,4%\n1y,5%", "no header of such a curve"),
        ("term,rate\n1y,0.5\n2y,0.7", "the unit of '0.7' on line 3 is ambiguous"),
        ("term,rate (%)\n1y,0.04", "the unit of '0.04' on line 2 is ambiguous"),
        ("Date,1 Mo,6 Mo\n01/14/2027,0.01,0.03", "is ambiguous"),
        ("term,forward rate\n1y,4%", "'forward rate' names rates of a kind that is not read"),
        ("term,par swap rate\n1y,4%", "a kind that is not read"),
        ("Date,5 YR,7 YR,10 YR\n01/14/2027,1.2,1.5,1.8", "real yields"),
        ("term,annual par yield\n2y,4%", "must be those of semi-annual bonds"),
        ("term,zero bid,zero ask\n1y,4%,5%", "'zero bid', 'zero ask' could each be the curve"),
        ("term,rate\n1y,4%\n12m,5%", "'12m' has two values, '4%' on line 2 and '5%' on line 3"),
        ("term,rate\n1y,4%\nlong,5%", "'long' on line 3 is not a term"),
        ("term,rate\n1y,4%\n2y,#REF!", "the value for '2y', '#REF!' on line 3, is not a number"),
        ("term,rate\n1y,4,5\n2y,5", "line 2 has more cells than the header"),
        ("term,rate\n90,4%\n180,5%", "'180' on line 3, which is too many years"),
        ("term,df\n1y,96.2", "'96.2' on line 2 does not look like a discount factor"),
        ("term,discount\n1y,0.04", "does not look like a discount factor"),
        ("date,rate\n2020-01-14,4%\n2021-01-15,5%", "every date has passed"),
        ("date,rate\n03/04/2028,4%", "reads two ways.*write the dates as 2027-03-19"),
        ("date,rate\n2027-01-12,4%\n2027-01-13,4%\n2027-01-15,4%", "seems to be a history"),
        ("term,par yield\n1e12y,4%", "over 100 years away"),
        ("term,rate", "it has no values"),
        ("term,par yield\n10y,1%\n30y,90%", "no zero rate gives the par yield of 90% at 30y"),
        ("days,rate\n" + "\n".join(f"{n},4%" for n in range(1, 1002)), "1,001 pillars"),
    ],
    ids=range(23),
)
def test_what_cannot_be_told_is_refused(text, said):
    with pytest.raises(ValueError, match=said):
        read(text + "\n", "2027-01-14")


def test_one_file_may_hold_the_rate_the_yield_and_the_vol():
    text = "term,vol,dividend yield,continuous zero rate\n1y,0.3,1%,4%\n"
    assert rates_in(io.StringIO(text), None).values == (0.04,)
    assert rates_in(io.StringIO(text), None, "dividend_yield").values == (0.01,)
    assert vols_in(io.StringIO(text), None).values == (0.3,)


def test_vols():
    with pytest.warns(UserWarning, match="taken as percentages"):
        assert vols_in(io.StringIO("term,ATM vol\n1y,30\n3m,45\n"), None).values == (0.45, 0.3)
    with pytest.raises(ValueError, match=r"falls from 45% at 3m to 20% at 6m.* over 31.82%"):
        vols_in(io.StringIO("term,vol\n3m,45%\n6m,20%\n"), None)
