"""Curves in flags."""

import math

import numpy as np
import pytest

from tests.cli.runner import assert_refused, lognormal_history, run
from tests.workflows.book.test_curves import black

CALL = "grid european --strikes 70 --terms 1y"
TREASURY = "Date,6 Mo,1 Yr\n01/15/2027,9,9\n01/14/2027,4,4\n"
FUTURES = "contract,settle\nCLG27,71\nCLH27,70\nCLJ27,68\n"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rates.csv").write_text(TREASURY)
    (tmp_path / "futures.csv").write_text(FUTURES)
    (tmp_path / "vols.csv").write_text("expiry,vol (%)\n2027-07-14,35\n2028-01-14,30\n")


@pytest.mark.parametrize(
    "curve",
    ["6m:6%,18m:4%", "0.5:0.06;1.5:0.04", "'6 months: 6%, 18 mo: 4%'", "'6m:6,0%;18m:4,0%'",
     "2028-01-14:4.5%", "'14 Jan 2028:4.5%,2y:1%'"],
)  # fmt: skip
def test_spellings_of_a_curve(curve):
    found = run(f"{CALL} --spot 70 --vol 3m:45%,1y:30% --as-of 2027-01-14 --rate {curve}").frame
    assert found["price"][0] == pytest.approx(black(70 * math.exp(0.045), 70, 0.09, 0.045))


def test_files_are_read_for_the_as_of_day_and_named_in_the_heading():
    command = f"{CALL} --spot 70 --vol vols.csv --rate rates.csv --as-of 2027-01-14"
    expected = black(70 * 1.02**2, 70, 0.09, 2 * math.log(1.02))
    assert run(command).frame["price"][0] == pytest.approx(expected)
    assert (
        "Spot 70, vol curve (35% at 2027-07-14, 30% at 2028-01-14; in 'vols.csv'), rate curve "
        "(3.961% at 6 Mo, 3.961% at 1 Yr; from par yields of 2027-01-14 in 'rates.csv')"
    ) in run(command, terminal=True).prose


def test_an_old_file_says_so_when_no_day_is_given(tmp_path):
    (tmp_path / "old.csv").write_text(TREASURY.replace("2027", "2020"))
    assert (
        "--rate is the curve of 2020-01-15" in run(f"{CALL} --spot 70 --vol 1 --rate old.csv").err
    )


@pytest.mark.parametrize(
    ("flags", "forward"),
    [("68", 68), ("0:81,2y:64", 64), ("0:81,2y:64 --no-roll", 72), ("68 --dividend-yield 0", 68)],
)
def test_a_forward(flags, forward):
    found = run(f"{CALL} --vol 30% --rate 5% --forward {flags}").frame
    assert found["price"][0] == pytest.approx(black(forward, 70, 0.09, 0.05))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--spot 70 --rate 1y:4%,3m:3%", "--rate: the pillar 3m is not later than 1y"),
        ("--spot 70 --rate 12m:4%,1y:3%", "the pillar 1y is not later than 12m"),
        ("--spot 70 --rate 0d:4%", "the pillar 0d is not after the as-of day"),
        ("--spot 70 --rate 2020-01-02:4%", "the pillar 2020-01-02 is not after"),
        ("--spot 70 --rate 3m:4%,1y", "in the pillar '3m:4%,1y'"),
        ("--spot 70 --rate 3m:4%;1y", "'1y' is not a pillar"),
        ("--spot 70 --rate ratez.csv", "no file has that name"),
        ("--spot 70 --rate futures.csv", "--rate: 'futures.csv' has no header of such a curve"),
        ("--spot 70 --rate rates.csv -o rates.csv", "would overwrite the input"),
        ("--spot 70 --vol 3m:45%,6m:20%", "falls from 45% at 3m to 20% at 6m"),
        ("--spot 70 --vol 3m:-45%", "in the pillar '3m:-45%', -45% is negative"),
        ("--spot 70 --rate " + ",".join(f"{n}d:4%" for n in range(1, 1002)), "limit is 1,000"),
        ("--forward 3m:70,6m:68", "the term 1y is past the last future, 6m"),
        ("--forward 1y:4%", "in the pillar '1y:4%'"),
        ("--forward 70 --spot 70", "--spot cannot be used with --forward"),
        ("--forward 70 --dividend-yield 1%", "--dividend-yield cannot be used with --forward"),
        ("--forward 70 --dividends 1m:1", "--dividends cannot be used with --forward"),
        ("--forward 70 --no-roll", "--no-roll needs a curve in --forward"),
        ("--history h.csv --vol 1y:30%", "--vol must be one number with --history"),
        ("--forward 1y:70 --draw curves", "--draw needs --plot"),
        ("--forward 70 --draw curves --plot a.png", "--draw curves needs a curve"),
        ("--forward 1y:70 --strikes 60,70 --draw buckets --plot a.png", "is for one contract"),
    ],
    ids=range(22),
)
def test_refusals(flags, said):
    assert_refused(run(f"{CALL} --vol 30% --rate 5% {flags}"), said)


def test_a_backtest_takes_no_curve():
    assert_refused(run("backtest h.csv --rate 1y:4%"), "cannot read '1y:4%'")


def test_a_book_on_futures_reads_its_curves_for_its_own_day():
    book = b"type,strike,expiry,as_of\n" + b"".join(
        f"C,70,2027-{expiry},2027-01-{day}\n".encode()
        for expiry, day in [("02-17", 14), ("02-18", 14), ("03-23", 14), ("02-23", 15)]
    )
    found = run(
        "book - --style european --vol 30% --rate rates.csv --forward futures.csv", stdin=book
    )
    assert found.status == 1
    priced = found._replace(status=0).frame
    expected = [
        black(future, 70, 0.09 * days / 365, 2 * math.log(1.02) * days / 365)
        for future, days in [(70, 34), (68, 35)]
    ]
    np.testing.assert_allclose(priced["price"][:2], expected)
    assert priced["status"][2:].tolist() == [
        "it is past the last future, CLJ27 (2027-03-22)",
        "its as_of is 2027-01-15, but the rate curve is for 2027-01-14",
    ]
    assert "2 of 4 rows use the forward curve (71 at CLG27 (2027-01-20), " in found.err


def test_a_chain_reads_its_curves_for_its_own_day(tmp_path):
    price = black(68, 70, 0.09 * 60 / 365, 2 * math.log(1.02) * 60 / 365)
    quotes = f"expiry,strike,type,bid,ask,date\n2027-03-15,70,C,{price},{price},2027-01-14\n"
    found = run(
        "chain - --plot a.svg --style european --rate rates.csv --forward futures.csv",
        stdin=quotes.encode(),
    )
    assert "Future" in (tmp_path / "a.svg").read_text()
    assert found.frame["mid_vol"][0] == pytest.approx(0.3)
    assert "rule of WTI) on 2027-01-14, rate curve (3.961% at 6 Mo" in found.err


@pytest.mark.parametrize(
    ("draw", "texts"),
    [("curves", ["Forward curve", "Forward vol"]), ("buckets", ["Delta", "Vega"])],
)
def test_pictures(draw, texts, tmp_path):
    run(f"{CALL} --forward 6m:70,1y:68 --vol 1y:30% --rate 5% --plot a.svg --draw {draw}").frame  # noqa: B018
    assert all(text in (tmp_path / "a.svg").read_text() for text in texts)


@pytest.mark.slow
def test_a_history_is_matched_to_the_forwards(tmp_path):
    lognormal_history().to_csv(tmp_path / "h.csv")
    found = run(
        "grid european --history h.csv --forward 1m:70,2m:68 --rate 1y:5% --strikes 0 --terms 1m,2m"
    )
    expected = np.array([70, 68]) * np.exp(-0.05 * np.array([1, 2]) / 12)
    np.testing.assert_allclose(found.frame["price"], expected, rtol=1e-9)


@pytest.mark.slow
def test_each_american_is_on_the_future_for_its_expiry():
    # With no interest, early exercise of an option on one future gains nothing.
    found = run("grid american --forward 1m:80,1y:68 --vol 30% --rate 0 --strikes 70 --terms 1m,1y")
    expected = [black(80, 70, 0.09 / 12, 0), black(68, 70, 0.09, 0)]
    np.testing.assert_allclose(found.frame["price"], expected, atol=1e-6)


def test_golds_options_deliver_the_exchanges_active_months(tmp_path):
    (tmp_path / "gold.csv").write_text(
        "contract,settle\nGCF27,4000\nGCG27,4014\nGCH27,4028\nGCJ27,4042\nGCQ27,4100\n"
    )
    grid = "grid european --forward gold.csv --vol 20% --rate 4% --strikes 4000 --as-of 2027-01-04"
    february, march = run(f"{grid} --terms 2027-01-26,2027-02-23").frame["price"]
    assert february == pytest.approx(85.48, abs=5e-3)
    assert march == pytest.approx(black(4042, 4000, 0.04 * 50 / 365, 0.04 * 50 / 365))
    assert_refused(
        run(f"{grid} --terms 2027-01-26,2027-05-25"), "2027-05-25 delivers a future that the curve"
    )
