"""Chains, books and histories in JSON."""

import gzip
import io
import json
from pathlib import Path

import pandas as pd
import pytest

import jaxprice as jp
from jaxprice._cli.output.formats import write_json
from jaxprice.tables import read_book, read_chain, read_history, save_market
from tests.io.chain.json_layouts import NSE_ROWS, REPLIES, each, flat, tradier
from tests.io.chain.test_layouts import assert_reads
from tests.io.history.history_files import as_dict

ORIENTS = ("records", "columns", "index", "split", "table")
PRICES = {"2020-01-13": 10.5, "2020-01-14": 11.25, "2020-01-15": 11.125}
BOOK = pd.DataFrame(
    {"id": ["007", "x"], "type": ["call", "put"], "strike": [1.125, 2.375], "term": [0.5, 1.0]}
)


def file(document):
    return io.StringIO(document if isinstance(document, str) else json.dumps(document))


@pytest.mark.parametrize("name", REPLIES)
def test_each_vendors_reply_gives_the_same_contracts(name):
    assert_reads(file(REPLIES[name].document), REPLIES[name])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: gzip.compress(text.encode()),
        lambda text: b"\r\n " + text.replace("\n", "\r\n").encode(),
    ],
)
def test_however_the_reply_is_saved(save):
    reply = REPLIES["Schwab"]
    assert_reads(io.BytesIO(save(json.dumps(reply.document, indent=2, sort_keys=True))), reply)


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("name", ["records", "Polygon, in pages"])
def test_values_that_follow_each_other_as_in_json_lines(name, indent):
    lines = [json.dumps(value, indent=indent) for value in REPLIES[name].document]
    assert_reads(file("\n".join(lines)), REPLIES[name])


@pytest.mark.parametrize("orient", ORIENTS)
def test_pandas_orients(orient):
    assert_reads(file(pd.DataFrame(each(flat)).to_json(orient=orient)), REPLIES["records"])
    for book in (BOOK, BOOK.set_index("id")):
        read = read_book(file(book.to_json(orient=orient)))
        assert read[["type", "strike", "term"]].equals(BOOK.drop(columns="id"))
    closes = pd.Series(PRICES.values(), pd.DatetimeIndex(list(PRICES), name="Date"), name="Close")
    frame = closes.to_frame().assign(Open=1.5)
    for history in [frame.reset_index()] + [frame, closes] * (orient not in ORIENTS[:2]):
        assert (
            as_dict(read_history(file(history.to_json(orient=orient, date_format="iso")))) == PRICES
        )


def test_unix_times_as_keys_and_rows_as_arrays():
    days = {str(pd.Timestamp(day).value // 10**6): price for day, price in PRICES.items()}
    for document in (
        days,
        {"Close": days},
        [["Date", "Close"], *PRICES.items()],
        [*PRICES.items()],
    ):
        assert as_dict(read_history(file(document))) == PRICES


def test_a_field_above_a_history_is_not_its_price():
    rows = [{"date": day, "price": price} for day, price in PRICES.items()]
    assert as_dict(read_history(file({"close": 99, "history": rows}))) == PRICES
    several = [{"ticker": ticker, "bars": rows} for ticker in ("ABC", "XYZ")]
    assert as_dict(read_history(file(several), column="XYZ")) == PRICES


def test_the_manual_lists_every_vendor():
    manual = Path("docs/books.md").read_text(encoding="utf-8").partition("| As JSON")[2]
    vendors = [name.partition(",")[0] for name in REPLIES if name[0].isupper()]
    assert [name for name in vendors if name not in manual.partition("\n")[0]] == []


def test_our_own_output_is_read_back():
    chain = read_chain(file(REPLIES["Polygon"].document))
    for frame, read in ((BOOK, read_book), (chain.loc[:, :"as_of"], read_chain)):
        write_json(frame, written := io.BytesIO(), lambda count: None)
        pd.testing.assert_frame_equal(read(io.BytesIO(written.getvalue())), frame)


def test_a_replys_own_status_and_quotes_are_not_taken_for_ours():
    assert "status" not in read_chain(file(REPLIES["Schwab"].document))
    with pytest.raises(ValueError, match=r"seem to be .*'underlying bid'"):
        read_chain(file({"bid": 99, "ask": 101, "rows": [{"strike": 95, "b": 1, "a": 2}]}))


def test_a_strike_with_one_side_and_a_reply_with_one_contract():
    rows = [NSE_ROWS[0], {name: x for name, x in NSE_ROWS[1].items() if name != "CE"}]
    chain = read_chain(file({"filtered": {"data": rows}, "records": {"data": rows}}))
    assert chain[["strike", "call"]].to_numpy().tolist() == [[19000, 0], [19000, 1], [20500, 0]]
    assert read_chain(file({"options": {"option": each(tradier)[0]}}))["bid"].tolist() == [7.5]


def test_lists_long_ids_and_text_in_a_book():
    text = """[{"id": 12345678901234567890, "strike": "1.125", "note": "a\\ud800", "term": 1,
        "exercise_times": ["3m", "6m"], "fixings": [0.5], "dividends": [["3m", 1.5], ["9m", 2]]}]"""
    expected = ["12345678901234567890", 1.125, "a?", 1.0, "3m;6m", "0.5;", "3m:1.5;9m:2"]
    assert read_book(file(text)).iloc[0].tolist() == expected


def test_records_in_several_places_are_sheets():
    rows = BOOK.to_dict("records")
    with pytest.raises(ValueError, match=r"'long', 'short': choose one with sheet="):
        read_book(file({"long": rows, "short": rows[:1]}))
    assert len(read_book(file({"long": rows, "short": rows[:1]}), sheet="short")) == 1


@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a":', "}"), ('{"1":', "}")])
def test_nesting_is_read_up_to_the_limit_and_refused_past_it(opening, closing):
    def nested(levels):
        records = json.dumps([x | {"note": '"[{' * 40} for x in each(flat)])
        return file(opening * (levels - 2) + records + closing * (levels - 2))

    assert_reads(nested(32), REPLIES["records"])
    for text in (nested(33), nested(100_000), file(opening * 100_000)):
        with pytest.raises(ValueError, match="nested deeper than the limit of 32 levels"):
            read_chain(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[{"strike": 95, "bid": 1', r"damaged or cut short: .*line 1 column 25"),
        ("{'strike': 95}", "damaged or cut short: .*double quotes"),
        ('[{"strike": 95, "bid": 1, "bid": 2}]', "the key 'bid' twice"),
        ('{"status": "ERROR", "error": "Unknown key"}', "no records, but only .*Unknown key"),
        ('{"options": null}', "no records"),
        ('// saved\n[{"strike": 95}]', "damaged or cut short: .*line 1 column 1"),
        ("[]", "no records"),
        ("[{}]", "no records"),
        ('{"strike": [95, 100], "bid": [1], "ask": [2, 3]}', "lists of different lengths"),
        ('{"columns": ["strike", "bid"], "data": [[95]]}', "do not match its 'columns'"),
        (json.dumps([{str(at) + "x": 1} for at in range(17_000)]), "limits are"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read_chain(file(text))


@pytest.mark.parametrize("read", [read_chain, read_book, read_history])
def test_a_saved_market_is_not_a_table(read):
    save_market(jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05), saved := io.StringIO())
    with pytest.raises(ValueError, match=r"is a saved market, not a table.*--market"):
        read(file(saved.getvalue()))


def test_an_empty_object_is_a_blank_cell_that_keeps_its_column_in_place():
    records = BOOK.to_dict("records")
    found = read_book(file([records[0] | {"id": {}}, records[1]]))
    assert list(found) == list(BOOK)
    assert found["id"].isna().tolist() == [True, False]
