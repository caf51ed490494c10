"""`price_book`: right prices, a reason for each bad row, and the user's table left whole."""

import datetime
import io
import types

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxprice as jp
from jaxprice._io.book.market import Defaults
from jaxprice._io.book.rows import book_rows
from jaxprice._runtime.batches import batch_size, batches, spread
from jaxprice._workflows.planner import plan
from jaxprice.tables import price_book, read_book
from tests.references.asian import fourier_put

RESULTS = ["price", "delta", "gamma", "vega", "theta", "rho", "status"]
CALL = {
    "style": "european",
    "type": "call",
    "strike": 100,
    "term": 1,
    "spot": 100,
    "vol": 0.2,
    "rate": 0.05,
}
AS_OF = "2027-01-01"
ASIAN = {"style": "asian", "fixings": 12}


def book(*changes, without=()):
    return pd.DataFrame([CALL | change for change in changes]).drop(columns=list(without))


def rows_of(*changes):
    return book_rows(book(*changes), Defaults(as_of=datetime.date.fromisoformat(AS_OF)))


def textbook(strike=100.0, term=1.0, vol=0.2, rate=0.05, dividend_yield=0.0, sign=1):
    forward, width = 100 * np.exp((rate - dividend_yield) * term), vol * np.sqrt(term)
    upper = np.log(forward / strike) / width + width / 2
    gain = forward * norm.cdf(sign * upper) - strike * norm.cdf(sign * (upper - width))
    return sign * np.exp(-rate * term) * gain


@pytest.mark.published
def test_price_and_greeks_are_the_textbook_ones():
    result = price_book(book({}))
    expected = [10.450584, 0.636831, 0.018762, 37.524035, -6.414028, 53.232482]
    np.testing.assert_allclose(result.loc[0, RESULTS[:-1]].astype(float), expected, atol=1e-6)
    assert list(result) == [*CALL, *RESULTS]


def test_rows_keep_their_order_and_index_across_batches():
    rng = np.random.default_rng(0)
    strike, call = rng.uniform(60, 140, 2500), rng.random(2500) < 0.5
    strike[::7] = -1
    frame = pd.DataFrame({"strike": strike, "call": call, "term": 1}, rng.integers(9, size=2500))
    before = frame.copy()
    result = price_book(frame, style="european", spot=100, vol=0.2, rate=0.05)
    expected = textbook(np.where(strike < 0, np.nan, strike), sign=np.where(call, 1, -1))
    np.testing.assert_allclose(result["price"], expected, rtol=1e-10)
    pd.testing.assert_frame_equal(result[list(frame)], before)
    pd.testing.assert_frame_equal(frame, before)


def test_an_empty_book_gets_empty_results():
    assert list(price_book(book({}).iloc[:0]))[-7:] == RESULTS


def test_a_column_with_one_of_our_names_is_kept():
    frame = book({"price": 9.5, "model_price": 1.5, "note": "a", "other": "b"})
    frame.columns = [*frame.columns[:-1], "note"]
    with pytest.warns(UserWarning, match="price is in 'model_model_price'"):
        result = price_book(frame)
    pd.testing.assert_frame_equal(result.iloc[:, :-7], frame)
    assert result["model_model_price"][0] == pytest.approx(textbook())


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"vol": 25}, "vol 25 looks like a percentage: write 25%"),
        ({"rate": 5}, "rate 5 looks like a percentage"),
        ({"dividend_yield": 2}, "dividend_yield 2 looks like a percentage"),
        ({"dividend_yield": "#N/A"}, "dividend_yield '#N/A' is not a number"),
        ({"term": 90}, "term 90 looks like days: write 90d"),
        ({"term": -1}, "term -1 is negative"),
        ({"term": None}, "term or expiry is missing"),
        ({"term": None, "expiry": "2026-12-31"}, "it expired on 2026-12-31"),
        ({"term": None, "expiry": "2027-02-30"}, "expiry '2027-02-30' is not a date"),
        ({"expiry": "2027-06-18"}, "expiry 2027-06-18 and the term disagree"),
        ({"style": "barrier"}, "style 'barrier' is not european, american, bermudan, asian or"),
        ({"style": None}, "style is missing"),
        ({"style": "A", "fixings": 0}, "style 'A' may be american or asian"),
        ({"type": None}, "type is missing"),
        ({"type": "digital call"}, "type 'digital call' is not call or put"),
        ({"type": "call put"}, "is not call or put"),
        ({"strike": "95%"}, "strike '95%' is not a number"),
        ({"strike": np.inf}, "strike 'inf' is not a number"),
        ({"strike": True}, "strike 'True' is not a number"),
        ({"spot": 0}, "spot 0 must be positive"),
        ({"vol": None}, "vol is missing"),
        ({"vol": -0.2}, "vol -0.2 must be finite and not negative"),
        ({"fixings": 12}, "it has fixings, but its style is not asian"),
        ({"dividends": "3m:1;6m"}, "dividends '3m:1;6m' cannot be read"),
        ({"dividends": "3m:-1"}, "cannot be read"),
        ({"dividends": "03/04/2027:1"}, "cannot be read"),
        ({"style": "asian"}, "fixings is missing"),
        (ASIAN | {"fixings": 2.5}, "fixings '2.5' cannot be read"),
        (ASIAN | {"fixings": -3}, "cannot be read"),
        (ASIAN | {"fixings": 0}, "no fixing is to come"),
        (ASIAN | {"fixings": 20_001}, "over 20,000 fixings"),
        (ASIAN | {"fixings": "6m;2y"}, "a fixing comes after expiry"),
        (ASIAN | {"fixings": "2026-12-01;6m"}, "need a positive past_average"),
        (ASIAN | {"average": "harmonic"}, "average 'harmonic' is not"),
        (ASIAN | {"past_average": 98}, "past_average needs past_weight"),
        (ASIAN | {"past_average": 98, "past_weight": 25}, "between 0 and 1"),
        (ASIAN | {"past_average": 98, "past_weight": 0.5, "past_fixings": 4}, "disagree"),
        (ASIAN | {"dividends": "3m:1"}, "an Asian cannot have cash dividends"),
    ],
)
def test_a_bad_row_gets_its_reason_and_the_rest_are_priced(change, reason):
    result = price_book(book({}, change, {"type": "put"}), as_of=AS_OF)
    assert reason in result["status"][1]
    assert result.loc[1, RESULTS[:-1]].isna().all()
    np.testing.assert_allclose(result["price"][[0, 2]], [textbook(), textbook(sign=-1)])


def test_one_percentage_casts_doubt_on_the_column_but_a_sign_settles_it():
    result = price_book(book({"vol": 25}, {"vol": 2}, {"vol": "600%"}))
    assert result["price"][:2].isna().all()
    assert result["price"][2] == pytest.approx(textbook(vol=6))


@pytest.mark.parametrize("change", [{"vol": 2}, {"rate": 0.5}, {"term": 30}])
def test_a_doubtful_size_is_priced_as_written_with_a_warning(change):
    with pytest.warns(UserWarning, match="is read as"):
        assert price_book(book(change))["price"][0] == pytest.approx(textbook(**change))
    with pytest.warns(UserWarning, match="vol=25 is taken as 2500%"):
        price_book(book({}, without=["vol"]), vol=25)


def test_a_percent_heading_gives_the_unit_unless_the_cells_belie_it():
    frame = book({"Vol (%)": 20, "rate_pct": 5}, {"Vol (%)": 0.2, "rate_pct": 5})
    result = price_book(frame.drop(columns=["vol", "rate"]))
    assert result["price"][0] == pytest.approx(textbook())
    assert "is ambiguous" in result["status"][1]


def test_terms_come_as_years_units_or_dates():
    whens = [0.2, "73d", "2027-03-15", pd.Timestamp("2027-03-15 16:00"), 46461]
    whens += [pd.Timedelta(days=73), "6m", "3 months", "63bd", "2W"]
    result = price_book(book(*({"expiry": when} for when in whens), without=["term"]), as_of=AS_OF)
    terms = np.array([0.2] * 6 + [0.5, 0.25, 0.25, 14 / 365])
    np.testing.assert_allclose(result["price"], textbook(term=terms))
    dated = book({"expiry": "2027-03-15", "Valuation Date": AS_OF}, {"DTE": 73}, without=["term"])
    np.testing.assert_allclose(price_book(dated)["price"], textbook(term=0.2))


def test_arguments_fill_blanks_and_say_when_they_are_not_used():
    result = price_book(book({}, {"vol": None}), vol=0.3, dividend_yield=0.01)
    expected = textbook(vol=np.array([0.2, 0.3]), dividend_yield=0.01)
    np.testing.assert_allclose(result["price"], expected)
    with pytest.warns(UserWarning, match="the vol given is not used"):
        price_book(book({}), vol=0.3)


def test_columns_are_known_by_their_usual_names_and_their_words():
    text = "Underlying,Side,Type,C/P,K,Maturity,S,Sigma,Risk-free rate,q\n"
    text += "XYZ,buy,Euro,P,100,1,100,20%,5%,1%\n"
    result = price_book(read_book(io.StringIO(text)))
    assert result["price"][0] == pytest.approx(textbook(dividend_yield=0.01, sign=-1))
    together = book({"type": "European Put"}, without=["style"])
    assert price_book(together)["price"][0] == pytest.approx(textbook(sign=-1))


def test_a_column_that_may_matter_is_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match="'Div fcst' is not used"):
        price_book(book({"Div fcst": 0.02}))
    with pytest.warns(UserWarning, match="'dividend' is read as a yield"):
        result = price_book(book({"dividend": 0.02}))
    assert result["price"][0] == pytest.approx(textbook(dividend_yield=0.02))


def test_rival_columns_are_refused_until_one_is_chosen():
    with pytest.raises(ValueError, match="'vol', 'IV' could each be the vol"):
        price_book(book({"IV": 0.3}))
    result = price_book(book({"IV": 0.3}), columns={"vol": "IV"})
    assert result["price"][0] == pytest.approx(textbook(vol=0.3))


@pytest.mark.parametrize("name", CALL)
def test_no_input_is_assumed(name):
    with pytest.raises(ValueError, match=f"the book has no {name}"):
        price_book(book({}, without=[name]))


def test_schedules_are_sorted_cut_to_the_term_and_padded():
    dates = "2027-05-27; 2026-12-01; 2027-03-15"
    rows = rows_of(
        ASIAN | {"fixings": 2},
        ASIAN | {"fixings": dates, "past_average": 90},
        ASIAN | {"fixings": [0.5, 0.0]},
        ASIAN | {"fixings": 0, "past_average": 90, "past_fixings": 5},
        {"dividends": "2y:9;2027-03-16:1;2027-01-01:7;1y:2"},
    )
    times = rows.schedules["fixings"].times(np.arange(4), np.ones(4), 3)
    np.testing.assert_allclose(times, [[0.5, 1, 1], [0.2, 0.4, 0.4], [0, 0.5, 0.5], [1, 1, 1]])
    np.testing.assert_allclose(rows.numbers["past_weight"][:4], [0, 1 / 3, 0, 1])
    paid = rows.dividends.payments(np.array([4]), np.ones(1), 3)
    np.testing.assert_allclose(paid, [[[0.2, 1, 2]], [[1, 2, 0]]])


def test_numbers_of_fixings_share_a_few_programs():
    jobs = plan(rows_of(*(ASIAN | {"fixings": count} for count in range(1, 366))))
    assert len({(job.batch.size, *job[1:]) for job in jobs}) == 3


def test_a_few_averages_share_one_program_which_takes_counts_unless_one_is_listed():
    counts = [ASIAN | {"fixings": count} for count in (4, 60, 21, 52)]
    for others, bound in ([], 64), ([ASIAN | {"fixings": "3m;6m;1y"}], None):
        (job,) = plan(rows_of(*counts, *others))
        assert dict(job.constants).get("fixings") == bound
        assert job.batch.rows[:4].tolist() == [1, 3, 2, 0]


@pytest.mark.slow
@pytest.mark.parametrize("curved", [False, True])
def test_each_row_has_its_own_count_of_fixings(curved):
    counts, rate = [12, 1, 30, 5], jp.RateCurve([1.0], [0.05]) if curved else 0.05
    puts = [ASIAN | {"fixings": count, "type": "put"} for count in counts]
    found = price_book(book(*puts, without=["rate"]), rate=rate)["price"]
    right = [fourier_put(np.ones(1), np.arange(1, n + 1) / n, 0.2, 0.05)[0] for n in counts]
    np.testing.assert_allclose(found, 100 * np.exp(-0.05) * np.array(right), rtol=0, atol=1e-8)


def test_a_book_of_another_length_compiles_nothing(caplog):
    price_book(book({}))
    with jax.log_compiles():
        price_book(book(*[{}] * 1500))
    assert "Compiling" not in caplog.text


def test_batches_cover_the_rows_in_one_of_two_sizes():
    for count, size in [(1, 4), (15, 4), (16, 16), (33, 16)]:
        made = batches(np.arange(count), batch_size(count, 4, 16))
        assert {batch.size for batch in made} == {size}
        assert np.concatenate([batch.rows for batch in made]).tolist() == list(range(count))
    assert spread(np.array([1.0, 2.0]), 4).tolist() == [1, 2, 2, 2]


@pytest.mark.parametrize(
    ("style", "count", "sizes"),
    [("american", 3, [8192]), ("american", 8191, [8192]), ("european", 140_000, [2**17] * 2)],
)
def test_a_gpu_takes_a_book_in_as_few_batches_as_it_can(monkeypatch, style, count, sizes):
    gpu = types.SimpleNamespace(platform="gpu")
    monkeypatch.setattr("jaxprice._runtime.batches.local_devices", lambda: [gpu])
    frame = pd.DataFrame(CALL | {"style": style}, range(count))
    jobs = plan(book_rows(frame, Defaults(as_of=datetime.date.fromisoformat(AS_OF))))
    assert [job.batch.size for job in jobs] == sizes


@pytest.mark.slow
def test_geometric_asians_of_different_lengths():
    market = {"rate": 0.06, "dividend_yield": 0.03, "average": "geometric"}
    frame = book(ASIAN | market | {"fixings": 10}, ASIAN | market | {"fixings": 1})
    expected = [5.3425606635, textbook(rate=0.06, dividend_yield=0.03)]
    np.testing.assert_allclose(price_book(frame)["price"], expected, atol=1e-9)


@pytest.mark.slow
@pytest.mark.published
def test_a_mixed_book_gives_the_reference_values():
    put = {"style": "american", "type": "put"}
    frame = book(
        put | {"vol": 0.25, "dividend_yield": 0.05},
        put | {"vol": 0.3, "dividends": "73d:2;255d:2"},
        {"vol": 0.3, "rate": 0.06, "dividends": "0.5:7"},
        ASIAN | {"fixings": "continuous", "spot": 2, "strike": 2, "vol": 0.5},
        ASIAN | {"fixings": 1},
        ASIAN | {"fixings": 0, "past_average": 110, "past_weight": "100%"},
    )
    # QuantLib for the first two; Haug, Haug and Lewis (2003); Linetsky (2004); two identities.
    expected = [9.5694452989, 11.5620, 11.106242, 0.2464156905, textbook(), 10 * np.exp(-0.05)]
    errors = np.abs(price_book(frame)["price"] - expected)
    assert (errors < [1e-4, 1e-3, 1e-3, 1e-6, 1e-6, 1e-9]).all(), errors


@pytest.mark.slow
def test_padding_changes_no_price_or_greek():
    result = price_book(read_book("data/book.csv"))
    assert (result["status"] == "ok").all()
    seasoned = jp.Asian(strike=68.0, term=0.25, fixings=3, past_average=71.2, past_weight=0.75)
    alone = jp.greeks(seasoned, jp.BlackScholes(spot=68.4, vol=0.36, rate=0.04))
    np.testing.assert_allclose(result.loc[8, RESULTS[:-1]].astype(float), alone, atol=1e-6)


@pytest.mark.slow
def test_one_schedule_of_dividends_serves_the_rows_with_none():
    frame = book({"vol": 0.3, "rate": 0.06}, {"term": 0.25}, {"dividends": "none"})
    result = price_book(frame, dividends=jp.CashDividends([0.5], [7.0]))
    np.testing.assert_allclose(result["price"], [11.106242, textbook(term=0.25), textbook()], 1e-4)
