"""A chain's own columns of rates and yields."""

import io

import numpy as np
import pandas as pd
import pytest

from jaxprice.tables import chain_vols, fit_chain, read_chain
from tests.cli.runner import assert_refused, run
from tests.references.dividends import lognormal_price

DAY = {"as_of": "2027-01-04", "style": "european"}
RATES = {"2027-03-18": 0.03, "2028-01-04": 0.045}


def text(**columns):
    """Quotes at a vol of 30% and a yield of 2%. Each of `columns` is a function of the rate."""
    rows = []
    for (expiry, rate), term in zip(RATES.items(), (0.2, 1.0), strict=True):
        for strike, kind in np.broadcast([[90], [100], [110]], ["C", "P"]):
            price = lognormal_price(100, strike, term, 0.3, rate, 0.02, kind == "C")
            own = {name: cell(rate) for name, cell in columns.items()}
            quotes = {"bid": price - 0.01, "ask": price + 0.01, "spot": 100}
            rows.append({"expiry": expiry, "strike": strike, "type": kind} | quotes | own)
    return pd.DataFrame(rows).to_csv(index=False)


def chain(**columns):
    return read_chain(io.StringIO(text(**columns)))


@pytest.mark.filterwarnings("ignore:.*is taken as percentages")
@pytest.mark.parametrize(
    "columns",
    [
        {"r": float, "q": lambda _: 0.02},
        {"Risk-free rate": "{:.1%}".format, "Div yield": lambda _: "2%"},
        {"Rate (%)": lambda rate: 100 * rate, "dividend_yield": lambda _: "2%"},
        {"Rate (%)": "{:.1%}".format, "q %": lambda _: "2%"},
        {"interestRate": lambda rate: 100 * rate, "dividendYield": lambda _: 2},
    ],
)
def test_they_are_used(columns):
    np.testing.assert_allclose(chain_vols(chain(**columns), **DAY)["mid_vol"], 0.3)


def test_a_dividend_rate_is_dollars_and_no_yield():
    with_dollars = chain_vols(chain(r=float, dividendRate=lambda _: 0.24).head(2), **DAY)
    np.testing.assert_array_equal(
        with_dollars["mid_vol"], chain_vols(chain(r=float).head(2), **DAY)["mid_vol"]
    )


def test_an_argument_takes_their_place():
    quotes = chain(r=lambda _: 0.1, q=lambda _: 0.2).head(6)
    found = chain_vols(quotes, rate=0.03, dividend_yield=0.02, **DAY)
    np.testing.assert_allclose(found["mid_vol"], 0.3)


def test_the_command_needs_no_rate_then_and_says_where_it_came_from():
    command = "chain - --as-of 2027-01-04 --style european"
    outcome = run(command, stdin=text(r=float, q=lambda _: 0.02).encode())
    np.testing.assert_allclose(outcome.frame["mid_vol"], 0.3)
    assert "rate from column 'r', yield from column 'q'" in outcome.err
    assert_refused(run(command, stdin=text().encode()), "no column of rates", "--rate")


@pytest.mark.parametrize(
    "columns",
    [
        {"r": lambda _: 0.5},
        {"Rate %": float},
        {"r": lambda rate: 100 * rate, "q": lambda _: 0.02},
    ],
)
@pytest.mark.filterwarnings("ignore:.*is taken as percentages")
def test_a_unit_in_doubt_is_refused(columns):
    with pytest.raises(ValueError, match="may be in decimals or in percentages"):
        chain_vols(chain(**columns), **DAY)


def test_a_cell_that_is_no_rate_makes_a_bad_row():
    quotes = chain(r=lambda rate: rate if rate < 0.04 else "#REF!", q=lambda _: 0.02)
    assert set(chain_vols(quotes, **DAY)["status"]) == {"found", "rate '#REF!' is not a number"}


@pytest.mark.slow
def test_a_fit_takes_each_expirys_rate():
    fit = fit_chain(chain(r=float), **DAY)
    np.testing.assert_allclose(fit.market.rate.rates, list(RATES.values()))
    np.testing.assert_allclose(fit.expiries["implied_yield"], 0.02, atol=1e-6)
