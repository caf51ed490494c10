"""Zero rates accrue by the day count that their file names."""

import io

import numpy as np
import pytest
import QuantLib as ql

from jaxprice.tables import read_rates

DATES = ["2027-03-01", "2027-05-31", "2028-02-29", "2029-12-31"]
COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "Act/Act": ql.ActualActual(ql.ActualActual.ISDA),
    "Actual/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "Act/365.25": ql.Actual36525(),
    "Act/364": ql.Actual364(),
}


def factors(text, as_of):
    curve = read_rates(io.StringIO(text), as_of=as_of)
    return np.exp(-np.asarray(curve.rates) * np.asarray(curve.times))


@pytest.mark.parametrize("as_of", ["2027-01-14", "2027-01-31"])
@pytest.mark.parametrize("name", COUNTS)
def test_discount_factors_are_quantlibs(name, as_of):
    rate = ql.InterestRate(0.04, COUNTS[name], ql.Compounded, ql.Annual)
    start, *ends = map(ql.DateParser.parseISO, [as_of, *DATES])
    right = [rate.discountFactor(start, end) for end in ends]
    for head, tail in (f" ({name})", ""), (",day count", f",{name}"):
        text = f"maturity,annual zero rate{head}\n" + "".join(f"{x},4%{tail}\n" for x in DATES)
        np.testing.assert_allclose(factors(text, as_of), right, rtol=1e-13)


def test_business_days_serve_terms_but_not_dates():
    text = "maturity,annual zero rate (Bus/252)\n{},10%\n"
    assert factors(text.format("504bd"), "2027-01-14") == pytest.approx(1 / 1.21)
    with pytest.raises(ValueError, match="cannot be counted by the day count 'bus 252'"):
        factors(text.format("2029-01-15"), "2027-01-14")
