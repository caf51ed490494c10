"""Files of futures, with made-up prices."""

import datetime
import io

import numpy as np
import pytest

from jaxprice._io.curves.expiries import BY_ROOT
from jaxprice._io.curves.months import contracts_of
from jaxprice.tables import read_forwards
from tests.io.resaving import WAYS

SETTLEMENTS = """Month,Open,High,Low,Last,Change,Settle,Est. Volume,Prior Day OI
JAN 26,70.10,70.90B,69.80A,70.40,+.15,70.25,"120,500","310,250"
FEB 26,-,-,-,-,UNCH,69.80,0,"90,300"
MAR 26,68.00,68.60,67.90,68.50,-.05,68.45,"3,950","40,210"
Total,,,,,,,"124,450","440,760"
"""


def expiries(curve, as_of):
    days = (365 * np.asarray(curve.times)).round().astype(int)
    return [str(datetime.date.fromisoformat(as_of) + datetime.timedelta(int(n))) for n in days]


def read(text, as_of="2025-12-01", **options):
    curve = read_forwards(io.StringIO(text + "\n"), as_of, **options)
    return dict(zip(expiries(curve, as_of), curve.prices.tolist(), strict=True))


@pytest.mark.parametrize(
    ("symbol", "last_day"),
    [
        ("CLK20", "2020-04-21"),  # The day after it settled below zero.
        ("CLZ25", "2025-11-20"),
        ("CLF26", "2025-12-19"),  # The 25th is Christmas.
        ("CLG26", "2026-01-20"),  # The 25th is a Sunday.
        ("CLN23", "2023-06-20"),
        ("BRNJ21", "2021-02-26"),
        ("COZ22", "2022-10-31"),
        ("BZG26", "2025-12-30"),  # Not New Year's Eve.
        ("BRNV20", "2020-08-28"),  # The 31st is a holiday in London.
        ("NGZ25", "2025-11-25"),  # Thanksgiving is no business day.
        ("HOF26", "2025-12-31"),
        ("GCZ25", "2025-12-29"),
        ("ZCZ25", "2025-12-12"),
        ("ESZ25", "2025-12-19"),
        ("ESM26", "2026-06-18"),  # The third Friday is Juneteenth.
        ("VXF26", "2026-01-21"),
        ("VXH25", "2025-03-18"),  # April's third Friday is Good Friday.
        ("VXM24", "2024-06-18"),  # The Wednesday is Juneteenth.
    ],
)
def test_a_root_gives_the_exchanges_last_trading_day(symbol, last_day):
    assert read(f"symbol,settle\n{symbol},50", "2020-01-02") == {last_day: 50}


@pytest.mark.parametrize(
    "month",
    [
        "Jan 26",
        "JAN26",
        "Jan-26",
        "Jan '26",
        "January 2026",
        "26-Jan",
        "2026-01",
        "01/2026",
        "202601",
        "2026-01-01",
        "F26",
        "F6",
        "F2026",
        "CLF26",
        "/CLF6",
        "CLF26.NYM",
        "CLF6 Comdty",
        "CLF26 (Jan '26)",
        "NYMEX:CLF2026",
        "CL Jan 26",
    ],
)
def test_spellings_of_a_month(month):
    assert read(f"WTI crude\ncontract,settle\n{month},70.25") == {"2025-12-19": 70.25}


@pytest.mark.parametrize("way", WAYS)
def test_an_exchanges_settlements_saved_again(way):
    curve = read_forwards(WAYS[way]("Light Sweet Crude Oil Futures\n" + SETTLEMENTS), "2025-12-01")
    assert expiries(curve, "2025-12-01") == ["2025-12-19", "2026-01-20", "2026-02-20"]
    assert (curve.prices.tolist(), curve.roll) == ([70.25, 69.8, 68.45], True)


def test_a_month_of_no_known_product_has_no_expiry():
    with pytest.raises(ValueError, match=r"expiry of 'JAN 26' on line \d depends on its product"):
        read(SETTLEMENTS)
    # The micro contract ends a day sooner than the one that the title names.
    with pytest.raises(ValueError, match="rule is not known: add a column of expiries"):
        read("WTI\nsymbol,settle\nMCLF26,70")


def test_the_files_name_may_tell_the_product(tmp_path):
    (path := tmp_path / "brent_settlements.csv").write_text(SETTLEMENTS)
    with pytest.warns(UserWarning, match="name is taken to mean the expiries of Brent"):
        assert expiries(read_forwards(path, "2025-11-03"), "2025-11-03")[0] == "2025-11-28"


@pytest.mark.parametrize(
    "text",
    [
        "expiry,price\n2026-01-20,69.8\n2025-12-19,70.25",
        "days,forward\n18,70.25\n50,69.8",
        "term;Future\n18d;70,25\n50 days;69,80",
        "month,last trade date,last,settle\nJan 26,12/19/25,1,70.25\nFeb 26,01/20/26,1,69.8",
        "product,month,settle\nCL,Jan 26,70.25s\nCL,Feb 26,69.80",
        "date,contract,close\n2025-12-01,CLF26,70.25\n2025-12-01,CLG26,69.8\n2025-12-02,CLF26,1",
        "date,CLF26,CLG26\n2025-12-01,70.25,69.8\n2025-12-02,1,1",
    ],
)
def test_layouts(text):
    assert read(text) == {"2025-12-19": 70.25, "2026-01-20": 69.8}


def test_expiries_count_from_the_files_own_day():
    for text in ("trade date,contract,settle\n2025-12-01,", "As of 2025-12-01\ncontract,settle\n"):
        curve = read_forwards(io.StringIO(text + "CLF26,70\n"), roll=False)
        assert (365 * curve.times[0], curve.roll) == (pytest.approx(18), False)


def test_a_strip_with_a_hole_says_which_future_fills_it():
    with pytest.warns(UserWarning, match=r"missing after 'JAN 26 .* take 'JLY 26 \(2026-06-22"):
        read("CL\nmonth,settle\nJAN 26,70\nJLY 26,68")


def test_dates_that_are_not_the_symbols_expiries_are_doubted():
    with pytest.warns(UserWarning, match="'CLF26' on line 2 last trades on 2025-12-19, not 2026"):
        read("symbol,delivery date,settle\nCLF26,2026-01-02,70")


def test_a_title_of_another_day_is_doubted():
    with pytest.warns(UserWarning, match="a title has the date 2025-10-01"):
        read("As of 2025-10-01\nsymbol,settle\nCLF26,70")


def test_years_are_not_months():
    assert read_forwards(io.StringIO("T,price\n1.2055,70\n")).times.tolist() == [1.2055]


def test_grains_are_in_eighths():
    assert read("contract,settle\nZCH26,425'2") == {"2026-03-13": 425.25}


def test_a_contract_counts_on_its_last_day():
    assert read("contract,settle\nCLF26,70", "2025-12-19") == {"2025-12-19": 70}


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("CLZ25,71", r"expired by the as-of day: 'CLZ25 \(2025-11-20\)'"),
        ("CLG26,", r"has no value: 'CLG26 \(2026-01-20\)'"),
        ("CLG26,0", "has no value"),
        ("CLF26,70", "repeats an earlier row"),
        ("CLY00 (Cash),71", "which is not a future"),
    ],
)
def test_no_row_is_lost_in_silence(row, said):
    with pytest.warns(UserWarning, match=said):
        assert read(f"contract,settle\nCLF26,70\n{row}") == {"2025-12-19": 70}


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("CLF26,70\nCLF26,71", "two values, '70' on line 2 and '71' on line 3"),
        ("CLF26,70\nNGF26,4", "several products, 'CL', 'NG'"),
        ("CLF26,70\nCLF26-CLG26,0.4", "'CLF26-CLG26' on line 3 is not a term"),
        ("CLF26,-37.63", "'-37.63' on line 2, is negative"),
        ("CLF26,70\nCLG26,halted", "'halted' on line 3, is not a number"),
        ("M1,70\nM2,69", "seems to count contracts from the front"),
        ("CLF26,112'160", "is not a number"),
        ("CLF25,70", "every date has passed"),
        ("2025-01-26,70\n2025-02-26,69", "a spreadsheet may have made of months"),
    ],
)
def test_refusals(rows, said):
    with pytest.raises(ValueError, match=said):
        read(f"contract,settle\n{rows}")


def test_palladiums_december_is_not_polish():
    text = "Contract,Settle\nPAM27,1010.0\nPAU27,1020.0\nPAZ27,1030.0\n"
    days = 365 * read_forwards(io.StringIO(text), "2027-04-01").times
    assert days.round().tolist() == [88, 180, 272]
    assert read("contract,settle\nPAZ27,1030") == {"2027-12-29": 1030}


@pytest.mark.parametrize(
    ("names", "months"),
    [
        ("AUG27 AUZ27", [2, 12]),  # Shanghai's gold.
        ("GEH27 GEN27", [3, 7]),
        ("MARH27 MARZ27", [3, 12]),
        ("NOV27 NOZ27", [10, 12]),
        ("LIF27 LIH27", [1, 3]),
        ("JAN27 JUN27 AUG27 NOV27", [1, 6, 8, 11]),
        ("GEN27 FEB27 MAG27", [1, 2, 5]),
        ("MARZ27 DEZ27", [3, 12]),
        ("WRZ27 PAZ27 LIS27", [9, 10, 11]),
        ("WRZ27 PAZ27 GRU27", [9, 10, 12]),
        ("paź27", [10]),
    ],
)
def test_the_column_tells_a_symbol_from_a_months_name(names, months):
    assert [found.month for found in contracts_of(names.split(), BY_ROOT.keys())] == months


@pytest.mark.parametrize(
    "text",
    [
        "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,SETTLE\nCL,01,2026,70.25\nCL,02,2026,69.8",
        "WTI\nyear,month,settle\n2026,Jan,70.25\n2026,February,69.8",
        "root,month code,yr,settle\nCL,F,26,70.25\nCL,G,26,69.8",
        "WTI\ndelivery month,delivery year,settle\n1,26,70.25\n2,26,69.8",
        "WTI\nmonth,year,settle\nJan 26,2026,70.25\nFeb 26,2026,69.8",
    ],
)
def test_a_month_and_a_year_in_columns_of_their_own(text):
    assert read(text) == {"2025-12-19": 70.25, "2026-01-20": 69.8}


def exchanges_file(header, row):
    """Three hundred products, with more contracts than a curve may have pillars."""
    roots = ["CL", "PA", *(f"{first}{n}" for first in "ABC" for n in range(100))]
    rows = (
        row.format(root=root, month=month, code=code, price=100 * at + month)
        for at, root in enumerate(roots)
        for month, code in zip((3, 6, 9, 12), "HMUZ", strict=True)
    )
    return "\n".join([header, *rows])


EXCHANGES = [
    ("contract,settle", "{root}{code}26,{price}"),
    ("Sym,MMY,SettlePrice", "{root},2026{month:02},{price}"),
    (
        "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT,SETTLE",
        "{root},{month:02},2026,{root}{code}26,{price}",
    ),
]


@pytest.mark.parametrize("layout", EXCHANGES)
def test_a_file_of_many_products_says_how_to_choose_one(layout, tmp_path):
    text = exchanges_file(*layout)
    with pytest.raises(ValueError, match=r"several products, 'A0'.*product='CL'.*'CL\.csv'"):
        read(text)
    with pytest.raises(ValueError, match="no product 'NG': choose from 'A0'"):
        read(text, product="NG")
    palladium = {"2026-03-27": 103, "2026-06-26": 106, "2026-09-28": 109, "2026-12-29": 112}
    assert read(text, product="PA") == palladium
    (path := tmp_path / "pa.csv").write_text(text)
    with pytest.warns(UserWarning, match="name is taken to choose the product 'PA'"):
        assert read_forwards(path, "2025-12-01").prices.tolist() == [103, 106, 109, 112]


@pytest.mark.parametrize(
    "text", ["contract,settle\nCLF26,70", "root,month,settle\nCL,F26,70\nCL,G26,69"]
)
def test_a_chosen_product_must_be_the_files_own(text):
    with pytest.raises(ValueError, match="no product 'NG': choose from 'CL'"):
        read(text, product="NG")


def test_one_products_file_is_held_to_the_limit_on_pillars():
    rows = "".join(f"\nCL{code}{year},70" for year in range(2000, 2090) for code in "FGHJKMNQUVXZ")
    with pytest.raises(ValueError, match="1,080 pillars and the limit is 1,000"):
        read("contract,settle" + rows)


def test_choosing_a_product_loses_no_row_in_silence():
    both = {"2025-12-19": 70, "2026-01-20": 69}
    assert read("product,month,settle\nNG,F26,4\n,G26,4\nCL,F26,70\n,G26,69", product="CL") == both
    assert read("contract,settle\nCLF26,70\nG26,69", product="CL") == both
    with pytest.warns(
        UserWarning, match="prices of no product, of which the first is '69' on line 4"
    ):
        read("contract,settle\nNGF26,4\nCLF26,70\nG26,69", product="CL")
