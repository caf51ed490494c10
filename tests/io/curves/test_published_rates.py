"""The curves of the Fed, the US Treasury, the ECB and the Bank of England, as downloaded."""

import datetime
import io
import math

import numpy as np
import pandas as pd
import pytest

from jaxprice._io.curves.rates import rates_in
from tests.io.curves.published import boe_sheet, ecb_long, ecb_wide, h15, workbook
from tests.io.resaving import WAYS, as_csv

H15 = {
    "2027-03-17": "3.1 3.2 3.3 3.4 3.5 3.6 1.1 3.7",
    "2027-03-18": "ND ND ND ND ND ND ND ND",
    "2027-03-19": "4.33 3.90 3.80 4.00 4.20 4.40 1.50 4.70",
    "2027-03-22": "4.33 ND ND ND ND ND ND ND",
}
# Three bills, and then a bond that pays 2.2 at six months and 102.2 at a year.
H15_RATES = {
    1: 12 * math.log(1 + 0.038 / 12),
    3: 4 * math.log(1.01),
    6: 2 * math.log(1.021),
    12: -math.log((1 - 0.022 / 1.021) / 1.022),
}
ECB = {
    "BETA0": "1.2 1.3",
    "IF_1Y": "2.7 2.8",
    "PY_1Y": "2.5 2.6",
    "SRS_10Y_1Y": "0.5 0.6",
    "SR_10Y": "2.9 3.0",
    "SR_1Y": "2.3 2.4",
    "SR_1Y6M": "2.4 2.5",
    "SR_3M": "2.1 2.2",
    "TAU1": "11.5 12.5",
}
ECB_RATES = {3: 0.022, 12: 0.024, 18: 0.025, 120: 0.03}


def by_month(source, as_of=None):
    source = as_csv(source) if isinstance(source, list) else source
    source = io.StringIO(source) if isinstance(source, str) else source
    curve = rates_in(source, as_of and datetime.date.fromisoformat(as_of))
    months = (round(12 * time, 9) for time in curve.times)
    return pytest.approx(dict(zip(months, curve.values, strict=True)), rel=1e-11)


@pytest.mark.parametrize("way", WAYS)
def test_the_feds_constant_maturities_are_read_from_among_its_other_series(way):
    assert by_month(WAYS[way](as_csv(h15(H15)).read().decode())) == H15_RATES


def test_the_feds_other_layouts(tmp_path):
    rows = h15(H15)
    assert by_month(rows[5:]) == H15_RATES
    pd.DataFrame(rows[6:], columns=rows[5]).to_parquet(tmp_path / "h15")
    assert by_month(tmp_path / "h15") == H15_RATES
    rows[5][0] = "Series Name:"
    assert by_month([*map(list, zip(*rows, strict=True))]) == H15_RATES


def test_the_feds_holiday_takes_the_day_before():
    with pytest.warns(UserWarning, match="no curve for 2027-03-18.* of 2027-03-17"):
        found = by_month(h15(H15), "2027-03-18")
    assert found.expected[6] == pytest.approx(2 * math.log(1.0175))


def test_a_stated_unit_holds_however_low_the_rates():
    bills = h15({"2021-05-20": "0.01 0.03"}, ["RIFLGFCM03_N.B", "RIFLGFCM06_N.B"])
    assert by_month(bills) == {3: 4 * math.log(1.000025), 6: 2 * math.log(1.00015)}
    assert by_month(ecb_long({"SR_1Y": "0.02 0.011"})) == {12: 0.00011}


def test_freds_constant_maturities():
    header = "observation_date,DFF,DGS1,DGS1MO,DGS3MO,DGS6MO,DFII10,T10Y2Y,DTB3\n"
    assert by_month(header + "2027-03-19,4.33,4.4,3.8,4.0,4.2,1.9,0.5,3.9\n") == H15_RATES
    rows = [["2027-03-19", "DGS3MO", "4.0"], ["2027-03-19", "DFF", "4.3"]]
    assert by_month([["date", "series_id", "value"], *rows]) == {3: H15_RATES[3]}


@pytest.mark.parametrize("prefix", ["", "d:", "content.properties."])
def test_the_treasurys_feed_loses_no_pillar(prefix):
    names = ["Id", "NEW_DATE", "BC_1MONTH", "BC_1_5MONTH", "BC_6MONTH", "BC_30YEAR"]
    header = [prefix + name for name in (*names, "BC_30YEARDISPLAY")]
    found = by_month([header, ["9001", "2027-03-19T00:00:00", "4.0", "4.1", "4.2", "4.2", "0.00"]])
    assert list(found.expected) == [1, 1.5, 6, 360]
    assert found.expected[1.5] == pytest.approx(8 * math.log(1 + 0.041 / 8))


def test_the_feds_fitted_zero_curve():
    text = """"Note: a staff research product, which is subject to revision."

Series,Compounding Convention,Mnemonic(s)
Zero-coupon yield,Continuously Compounded,SVENYXX
Par yield,Coupon-Equivalent,SVENPYXX
One-year forward rate,Coupon-Equivalent,SVEN1FXX

Date,BETA0,SVEN1F01,SVENF01,SVENPY01,SVENY01,SVENY02,SVENY10,TAU2
2027-03-18,3.91,3.8067,3.5492,3.0025,2.9825,3.3771,NA,-999.99
2027-03-19,3.97,3.8694,3.5997,3.0141,2.9941,3.4137,3.8154,-999.99
"""
    assert by_month(text) == {12: 0.029941, 24: 0.034137, 120: 0.038154}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("layout", [ecb_long, ecb_wide])
def test_the_ecbs_spot_rates_are_read_from_among_its_other_series(layout, way):
    assert by_month(WAYS[way](as_csv(layout(ECB)).read().decode())) == ECB_RATES


@pytest.mark.parametrize("layout", [ecb_long, ecb_wide])
def test_the_ecbs_days_and_curves(layout):
    assert by_month(layout(ECB), "2027-03-18") == {3: 0.021, 12: 0.023, 18: 0.024, 120: 0.029}
    assert by_month(layout(ECB, bonds="C")) == ECB_RATES
    assert by_month(layout({"SR_3M": "-0.21 -0.2", "SR_5Y": "0.1 0.05"})) == {3: -0.002, 60: 5e-4}
    with pytest.raises(ValueError, match=r"several curves.*G_N_A.*G_N_C.*download one"):
        by_month(layout(ECB, bonds="AC"))
    with pytest.raises(ValueError, match="'forward rates', 'fitted par yields', which are not"):
        by_month(layout({code: ECB[code] for code in ("IF_1Y", "PY_1Y")}))


def test_the_ecbs_codes_without_their_keys():
    assert by_month([row[1:] for row in ecb_long(ECB)]) == ECB_RATES
    rows = ecb_long(ECB) + ecb_long({"SR_1Y": "2.6 2.7"}, bonds="C")[1:]
    with pytest.raises(ValueError, match="several curves, as column 'INSTRUMENT_FM' has 'G_N_A'"):
        by_month([row[1:] for row in rows])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (["RIFLGFCY05_XII_N.B", "RIFLGFCY07_XII_N.B"], "'real yields', which are not read"),
        (["TC_5YEAR", "TC_7YEAR"], "'real yields', which are not read"),
        (["RIFLGFCY01_N.WF", "RIFLGFCY02_N.WF"], "averages', which are not read"),
        (["RIFSPFF_N.B", "RIFSGFSM03_N.B"], "'other rates', which are not read"),
        (["RIFLGFCY01_N.B", "SVENY02"], "there are several curves"),
        (["BC_1MONTH", "BC_6WEEK"], "column 'BC_6WEEK' seems to hold a pillar"),
    ],
)
def test_series_that_are_not_one_nominal_curve_are_refused(keys, said):
    with pytest.raises(ValueError, match=said):
        by_month(h15({"2027-03-19": "4.1 4.2"}, keys))


def boe(kind="nominal", sheets=slice(None)):
    short, long = [1, 2, 6, 7, 12], [6, 12, 18, 480]
    curves = {
        "1. fwds, short end": (f"UK {kind} forward curve, short end", short, [5] * 5, True),
        "2. fwd curve": (f"UK instantaneous {kind} forward curve", long, [5] * 4),
        "3. spot, short end": (
            f"UK {kind} spot curve, short end",
            short,
            [None, 4.0, 3.9, 3.88, 3.8],
            True,
        ),
        "4. spot curve": (f"UK {kind} spot curve", long, [3.9, 3.8, 3.75, 4.5]),
    }
    chosen = {name: boe_sheet(*curve) for name, curve in [*curves.items()][sheets]}
    return workbook({"info": [["Bank of England UK yield curve data"]], **chosen})


@pytest.mark.parametrize("kind", ["nominal", "OIS"])
def test_the_bank_of_englands_spot_curve_is_joined_to_its_short_end(kind):
    assert by_month(boe(kind)) == {2: 0.04, 6: 0.039, 7: 0.0388, 12: 0.038, 18: 0.0375, 480: 0.045}
    assert by_month(boe(kind), "2027-03-24") == dict.fromkeys([1, 2, 6, 7, 12, 18, 480], 0.025)


def test_one_sheet_of_the_bank_of_englands():
    assert by_month(boe(sheets=slice(1, None, 2))) == {6: 0.039, 12: 0.038, 18: 0.0375, 480: 0.045}
    assert by_month(boe(sheets=slice(2, 3))) == {2: 0.04, 6: 0.039, 7: 0.0388, 12: 0.038}
    saved = "UK nominal spot curve\nyears:;0,08;0,50;1,00\n25 Mar 27;4,10;3,90;3,80\n"
    assert by_month(saved) == {1: 0.041, 6: 0.039, 12: 0.038}


@pytest.mark.parametrize(
    ("kind", "sheets"),
    [("implied real", slice(None)), ("implied inflation", slice(None)), ("nominal", slice(1, 2))],
)
def test_the_bank_of_englands_other_curves_are_refused(kind, sheets):
    with pytest.raises(ValueError, match="such as forward, swap, real or inflation rates"):
        by_month(boe(kind, sheets))


def test_a_workbook_of_two_spot_curves_names_them():
    sheet = boe_sheet("Spot curve", [6, 12], np.array([3.9, 3.8]))
    with pytest.raises(ValueError, match="sheets 'gilts', 'OIS': save one in a file of its own"):
        by_month(workbook({"gilts": sheet, "OIS": sheet}))
