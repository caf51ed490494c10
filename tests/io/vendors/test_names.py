"""Contracts named by a code or in words."""

import datetime

import pandas as pd
import pytest

from jaxprice._io.vendors.naming import named_contracts, read_name


@pytest.mark.parametrize(
    "text",
    [
        *("XYZ   270319P00097500", "O:XYZ270319P00097500", " -XYZ270319P97.5", "'-XYZ270319P97.5"),
        *(".XYZ270319P97.5", "XYZ 270319P97.5", "XYZ270319P97500", "US.XYZ270319P97500"),
        *("XYZ_031927P97.5", "XYZ19Mar27P97.50", "XYZ/19H27P97.5:xcbf", "XYZ-19MAR27-97D5-P"),
        *("27 Mar 97.50 (XYZ2719O97.5-E)", "XYZ-USD-270319-97.5-P", "P-XYZ-97.5-190327"),
        *("XYZ2731997.5PE", "OPTSTKXYZ19-03-2027PE97.50", "XYZ 97.5 PE 19 MAR 27"),
        *("XYZ 03/19/2027 97.50 P", "XYZ 19/03/2027 97.50 P", "XYZ 19.03.27 97.5 Put"),
        *("XYZ MAR 19 2027 $97.50 PUT", "XYZ Mar 19 '27 $97.5 Put", "XYZ Mar19'27 97.5 PUT @CBOE"),
        *("XYZ 19MAR27 97.5 P", "XYZ 100 (Weeklys) 19 MAR 27 97.5 PUT", "XYZ 270319 97.50P"),
        *("XYZ US 03/19/27 P97.5 Equity", "XYZ $97.5 Put 3/19/2027", "PUT XYZ 03/19/27 97.5"),
        *("PUT (XYZ) MADE UP INC MAR 19 27 $97.5 (100 SHS)", "XYZ P97.50 19MAR27"),
        *("xyz\xa0march 19th, 2027 97.5 put", "XYZ 2027-03-19 97.5 strike put"),
        *("XYZ|20270319|97.50P", "XYZ|20270319|97.50WP", "xyz|20270319|97.5p"),
    ],
)
def test_every_form_names_the_same_put(text):
    assert read_name(text)[:4] == ("XYZ", datetime.date(2027, 3, 19), False, 97.5)


@pytest.mark.parametrize(
    ("text", "root", "strike"),
    [
        ("C 03/19/2027 60.00 P", "C", 60),
        ("MAR 19 MAR 27 250 P", "MAR", 250),
        ("SPX 19 MAR 27 2000 PUT", "SPX", 2000),
        ("SPX (SPXW) Mar19'27 5,000 PUT", "SPXW", 5000),
        ("PUT SPDR S&P 500 $284 EXP 03/19/27", "", 284),
        ("NDX270319P20000", "NDX", 20_000),
        ("SPXW 270319P2000000", "SPXW", 2000),
        ("SPXW270319P10000", "SPXW", 10_000),
        ("XYZ1270319P00005000", "XYZ1", 5),
        ("$SPX|20270319|5000.00P", "SPX", 5000),
        ("$SPX|20270319|5000.00WP", "SPXW", 5000),
        ("BRK.B|20270319|450.00P", "BRK.B", 450),
    ],
)
def test_names_that_could_be_taken_apart_wrongly(text, root, strike):
    assert read_name(text)[:4] == (root, datetime.date(2027, 3, 19), False, strike)


@pytest.mark.parametrize(
    "text",
    [
        *("XYZ", "XYZ Mar27 100 Put", "XYZ 19 MAR 27 95/100 CALL", "XYZ 02/30/2027 100 C"),
        *("XYZ Mar 19 2027 95 Bull Put Spread", "./ESH7 EW3H7 270319P5000", "XYZ271319P00097500"),
        *("Short XYZ Mar 19 2027 95 Call", "XYZ Down-and-out Mar 19 2027 95 Call"),
        *("BANK CD 3.85% 08/24/2027", "TURBO CALL XYZ 19.03.27 95", "Long 2 XYZ Mar 19 2027 95 C"),
    ],
)
def test_what_is_not_one_plain_option_is_not_read(text):
    assert read_name(text) is None


def test_the_names_of_a_column_share_their_order_of_day_and_month():
    def first_expiry(*dates):
        names = pd.Series([f"XYZ {date} 100 C" for date in dates])
        return f"{named_contracts([names], names.index)['expiry'][0]:%d %b}"

    assert first_expiry("03/05/2027", "03/19/2027") == "05 Mar"
    assert first_expiry("03/05/2027", "19/03/2027") == "03 May"
    with pytest.warns(UserWarning, match="with the month first"):
        assert first_expiry("03/05/2027") == "05 Mar"
