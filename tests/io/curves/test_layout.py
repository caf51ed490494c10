"""Headings, and the rows and columns in which a pillar could be lost."""

import io

import pytest

from jaxprice._io.curves.futures import futures_in
from jaxprice._io.curves.rates import rates_in
from jaxprice._io.curves.vols import vols_in

TITLE = "Zero rates in percent and continuously compounded\n"


def rates(text):
    curve = rates_in(io.StringIO(TITLE + text + "\n"), None)
    return dict(zip(curve.times, (round(100 * x, 9) for x in curve.values), strict=True))


@pytest.mark.parametrize(
    "heading",
    ["TRADEDATE", "trade_date", "TradeDate", "TRADE_DT", "BIZDT", "ASOFDATE", "businessdate"],
)
def test_the_day_of_the_quotes_however_it_is_written(heading):
    text = f"""PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT,SETTLE,{heading}
NG,12,2026,NGZ26,3.10,10/15/2026
NG,01,2027,NGF27,3.40,10/15/2026
"""
    curve = futures_in(io.StringIO(text), None, True)
    assert (str(curve.day), [round(365 * x) for x in curve.times]) == ("2026-10-15", [41, 75])


@pytest.mark.parametrize(
    ("read", "text", "value"),
    [
        (rates_in, "CURVEDATE,MATURITYDATE,DISCOUNTFACTOR\n2027-01-14,2028-01-14,1.0", 0),
        (rates_in, "TENORDAYS,CONTINUOUSZERORATEBP\n365,400", 0.04),
        (vols_in, "quotedate,expirydate,impliedvolpct\n2027-01-14,2028-01-14,30", 0.3),
        (
            lambda source, day: futures_in(source, day, True),
            "TRADEDATE,LASTTRADEDATE,PRIORSETTLE,SETTLEPRICE\n2027-01-14,2028-01-14,69,70",
            70,
        ),
    ],
)
def test_other_headings_that_are_run_together(read, text, value):
    curve = read(io.StringIO(text + "\n"), None)
    assert (*curve.times, *curve.values) == pytest.approx((1, value))


@pytest.mark.parametrize(
    "text",
    [
        "date,1Y,1Y6M\n2027-01-14,4,5",
        "1y,18m,\n4,5,2027-01-14\n3,3,2027-01-13",
        ",date,1y,1y chg,18m,2s10s,volume,source\n0,2027-01-14,4,0.1,5,0.5,120,desk",
        "date,1y,18m\n2027-01-14,4,5\n2027-01-15,Holiday,",
        "date,1y,18m\n2027-01-13,3,3\ndate,1y,18m\n2027-01-14,4,5",
        "term,rate,note\n1y,4,stale\n18m,5\n2y is not quoted",
        "as of,term,rate\n2027-01-14,1y,4\n,18m,5\n2027-01-13,1y,3\n,18m,3",
        "as of,term,rate\n2027-01-14,1y,4\n2027-01-14,18m,5\n2027-01-15,1y,.\n2027-01-15,18m,.",
        ",term,rate\n2027-01-13,1y,3\n2027-01-14,1y,4\n2027-01-14,18m,5",
        "ticker,currency,term,rate\nA1,USD,1y,4\nA2,USD,18m,5",
    ],
)
def test_what_is_no_pillar_is_harmless(text):
    assert rates(text) == {1: 4, 1.5: 5}


def test_a_term_that_was_quoted_the_day_before_is_missed():
    with pytest.warns(UserWarning, match="left out what has no value: '3y';"):
        assert rates("date,1y,2y,3y\n2027-01-13,3,,3\n2027-01-14,4,,") == {1: 4}


def test_a_column_that_may_be_a_pillar_is_named():
    with pytest.warns(UserWarning, match="not headed as pillars: 'SOFR', '1y bid'"):
        assert rates("date,SOFR,1y,1y bid,2y\n2027-01-14,4.3,4,3.9,5") == {1: 4, 2: 5}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("date,1y,2y,30 Jahre\n2027-01-14,4,5,6", "column '30 Jahre' seems to hold a pillar"),
        ("date,S/N,1y,2y\n2027-01-14,4,5,6", "column 'S/N' seems to hold a pillar"),
        ("date,1y,2y,30\n2027-01-14,4,5,6", "column '30' seems to hold a pillar"),
        ("date,1y,#REF!,3y\n2027-01-14,4,4.5,6", "column '#REF!' seems to hold a pillar"),
        ("date,1y,2y,\n2027-01-14,4,5,6", "column 4, with no heading, seems to hold a pillar"),
        ("date,1y,2y,3y\n2027-01-14,4,6", "line 3 has fewer cells than the header"),
        ("as of,term,rate\n2027-01-14,1y,4\n2y,5", "line 4 has fewer cells than the header"),
        ("term,rate,dv01\n1y,4,1\n2y,2", "line 4 has fewer cells than the header"),
        ("date,1y,2y\n2027-01-14,4,5\n2027-01-15,#REF!,#REF!", "'#REF!' on line 4, is not a num"),
        ("term,rate\n1y,4\n2y;5\n3y,6", "line 4, '2y;5', seems to hold a pillar"),
        ("date,1y,2y\n2027-01-14,4,5\n2027-01-15;4;5", "line 4, .* seems to hold a pillar"),
        ("date,1y,2y\n2027-01-14,4,5\ndate,2y,3y\n2027-01-15,5,6", "line 4 heads a second table"),
        ("term,rate\n1y,4\nterm,vol\n2y,25", "line 4 heads a second table"),
        (
            "as of,term,rate\n2027-01-14,1y,4\n2027-01-15,1y,4\n2027-01-14,2y,5\n,2y,5",
            "the day '' on line 6 is not a date",
        ),
        ("ccy,term,rate\nUSD,1y,4\nEUR,2y,3", "several curves, as column 'ccy' has 'USD', 'EUR'"),
        ("desk,term,rate\nA,1y,4\nA,2y,5\nB,1y,3", "column 'desk' has 'A', 'B': keep the rows of"),
        ("date,rating,1y,2y\n2027-01-14,AA,4,5\n2027-01-14,B,7,8", "as column 'rating' has 'AA'"),
        ("term,real zero rate\n1y,2", "column 'real zero rate' names rates of a kind that is not"),
    ],
)
def test_what_would_lose_or_mix_pillars_is_refused(text, said):
    with pytest.raises(ValueError, match=said):
        rates(text)


def test_a_surface_is_several_curves():
    text = "term,strike,vol\n1y,90,25%\n1y,100,20%\n2y,90,24%\n2y,100,21%\n"
    with pytest.raises(ValueError, match="several curves, as column 'strike' has '90', '100'"):
        vols_in(io.StringIO(text), None)
