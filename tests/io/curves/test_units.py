"""Whether a file's rates and vols are decimals or percentages."""

import datetime
import io

import pytest

from jaxprice._io.curves.rates import rates_in
from jaxprice._io.curves.vols import vols_in

pytestmark = pytest.mark.filterwarnings("ignore:.* taken as ")


def rates(text, name="rate"):
    return rates_in(io.StringIO(text + "\n"), None, name).values


def test_low_percentages_are_told_by_the_whole_file():
    text = ",1w,1m,3m,6m,12m\n15/01/2016,.05,.10,.20,.31,.45\n16/06/2016,-.15,-.09,-.03,.06,.18"
    with pytest.warns(UserWarning, match="taken as percentages"):
        assert rates(text) == pytest.approx([-0.0015, -0.0009, -0.0003, 0.0006, 0.0018])


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("date,1y,2y\n2019-01-15,2.5,2.6\n2021-01-15,0.1,0.12", 0.001),
        ("as of,term,rate\n2019-01-15,1y,2.5\n2021-01-15,1y,0.1", 0.001),
        ("date,1y,2y\n2019-01-15,2.5,2.6\n2021-01-15,0.5,0.7", 0.005),
        ("date,1y,2y\n2019-01-15,0.0251,0.026\n2021-01-15,0.001,0.0012", 0.001),
        ("Date,6 Mo,1 Yr\n01/15/2019,2.50,2.60\n01/15/2021,0.00,0.10", 0),
        ("term,rate\n1y,-0.55\n2y,-0.5", -0.0055),
        ("term,rate\n1y,-0.0055\n2y,-0.005", -0.0055),
        ("term,rate (%)\n1y,-0.03\n2y,0.01", -0.0003),
        ("term,rate (%)\n1y,0.02\n2y,0.2", 0.0002),
        ("term,zero rate,par yield\n1y,0.5,1.2", 0.005),
        ("term,zero rate,forward,vol\n1y,0.04,104.1,25", 0.04),
        ("term,rate (percentage points)\n1y,0.04", 0.0004),
        ("In percentage points\ndate,1y,2y\n2021-01-15,0.04,0.05", 0.0004),
        ("Decimals\ndate,1y,2y\n2021-01-15,0.4,0.5", 0.4),
        ("Zero rates in bp\ndate,1y,2y\n2021-01-15,40,50", 0.004),
        ("date,1y,2y\n2021-01-15,4,5\nChanges are in basis points", 0.04),
        ("date,1y (bp),2y (bp)\n2021-01-15,40,50", 0.004),
        ("term,rate,unit\n1y,40,bp", 0.004),
        ("term,rate\n,bp\n1y,40", 0.004),
        ("term,rate\n1y,0.04\n2y,5%", 0.04),
        ("term,convenience yield\n1y,-0.15\n2y,0.1", -0.15),
    ],
)
def test_the_unit_of_the_first_rate(text, rate):
    assert rates(text)[0] == pytest.approx(rate)


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("date,1y,2y\n2019-01-15,0.6,0.7\n2021-01-15,0.101,0.12", "'0.7' on line 2"),
        ("as of,term,rate\n2019-01-15,1y,0.6\n2021-01-15,1y,0.101", "'0.6' on line 2"),
        ("term,rate\n1m,0.021\n1y,0.183", "'0.183' on line 3"),
        ("term,rate\n1m,-0.04\n1y,-0.03", "'-0.04' on line 2"),
        ("date,1m,3m\n2014-01-14,0.02,0.04\n2014-01-15,0.02,0.03", "'0.04' on line 2"),
        ("date,1y,2y\n2027-01-14,4.12,4.2\n2027-01-15,0.0412,0.042", "'4.2' on line 2"),
        ("term,zero rate,par yield\n1y,0.1,1.2", "'0.1' on line 2"),
        ("term,rate\n1y,0.15%\n2y,0.1", "'0.1' on line 3"),
        ("term,rate (decimal)\n1y,4", "'4' on line 2"),
    ],
)
def test_a_unit_that_the_file_cannot_tell_is_asked_for(text, cell):
    with pytest.raises(
        ValueError, match=f"unit of {cell} is ambiguous: are the values percentages"
    ):
        rates(text)


def test_a_value_that_no_unit_explains_is_refused():
    with pytest.raises(ValueError, match="'1e308' on line 2 is too large for a rate or a vol"):
        rates("term,rate (%)\n1y,1e308")


def test_a_yield_may_be_far_below_zero():
    with pytest.raises(ValueError, match="is ambiguous"):
        rates("term,yield\n1y,-0.15", "dividend_yield")


def test_vols():
    def vols(earlier, title=""):
        text = f"{title}\ndate,1m,1y\n2027-01-14,{earlier},1.2\n2027-01-15,0.8,1.3\n"
        return vols_in(io.StringIO(text), datetime.date(2027, 1, 15)).values

    assert vols(0.9) == vols(0.9, "Vols of BP (BP)") == vols(2, "As decimals") == (0.8, 1.3)
    assert vols(6) == pytest.approx((0.008, 0.013))
    with pytest.raises(ValueError, match="the unit of '2' on line 3 is ambiguous"):
        vols(2)
