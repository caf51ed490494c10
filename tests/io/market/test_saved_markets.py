"""The stored format of a market."""

import codecs
import io
import json
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxprice as jp
from jaxprice._io.market.files import read_snapshot, write_snapshot
from jaxprice.tables import read_market, save_market
from tests.stored.objects import FOLDER

SAMPLE = FOLDER / "market-1.json"


def assert_same(found, expected):
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    for one, other in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_array_equal(one, other, strict=True)


def test_the_sample_of_format_1_opens_whole():
    market, document = read_market(SAMPLE), json.loads(SAMPLE.read_text())
    for own, fields in ((market, document), (market.vol, document["vol"])):
        assert (own.spot, own.rate.rates.tolist()) == (100, [0.041, 0.04])
        assert own.dividend_yield.rates.tolist() == fields["dividend_yield"]["rates"]
        assert np.c_[own.dividends.times, own.dividends.amounts].tolist() == fields["dividends"]
    assert market.vol.times.tolist() == document["vol"]["times"]
    assert market.vol.forward_vols.tolist() == document["vol"]["forward_vols"]


def test_the_sample_is_written_again_byte_for_byte():
    write_snapshot(read_snapshot(SAMPLE), file := io.BytesIO())
    assert file.getvalue() == SAMPLE.read_bytes()


def test_pydantic_is_imported_only_to_read_or_write_a_market():
    script = "import sys, jaxprice._io.market.files; sys.exit('pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_it_gives_the_vols_that_it_gave():
    stored = json.loads((FOLDER / "market-1-vols.json").read_text())
    vols = read_market(SAMPLE).vol.at(np.array(stored["strikes"])[:, None], stored["terms"])
    np.testing.assert_allclose(vols, stored["vols"], rtol=1e-9)


MARKETS = {
    "numbers": lambda: jp.BlackScholes(spot=100 / 3, vol=0.1 + 0.2, rate=-1e-7),
    "curves": lambda: jp.BlackScholes(
        spot=100.0,
        vol=jp.VolCurve([1 / 7, 1.0], [0.3, 0.25]),
        rate=jp.RateCurve([1 / 3], [0.04]),
        dividends=jp.CashDividends([0.7, 0.2], 1 / 3),
    ),
    "moved from under its surface": lambda: jp.BlackScholes(
        spot=103.0, vol=read_market(SAMPLE).vol, rate=0.0
    ),
}


@pytest.mark.parametrize("double", [True, False])
@pytest.mark.parametrize("name", MARKETS)
def test_every_digit_comes_back(name, double, tmp_path):
    with jax.enable_x64(double):
        market = MARKETS[name]()
        save_market(market, tmp_path / "market.json")
        assert_same(read_market(tmp_path / "market.json"), market)
    assert [path.name for path in tmp_path.iterdir()] == ["market.json"]


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: json.dumps(json.loads(text), sort_keys=True).encode(),
        lambda text: text.replace("100.0", "100").encode(),
    ],
)
def test_an_editor_or_a_json_tool_may_save_it_again(resave):
    assert_same(read_market(io.BytesIO(resave(SAMPLE.read_text()))), read_market(SAMPLE))


def changed(path, value):
    def change(text):
        *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
        document = field = json.loads(text)
        for key in parents:
            field = field[key]
        field[last] = value
        if value is ...:
            del field[last]
        return json.dumps(document)

    return change


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:900], "damaged, cut short or not JSON.*line"),
        (lambda text: "", "damaged, cut short or not JSON"),
        (lambda text: "[" * 200_000, "damaged or not JSON"),
        (lambda text: "[1, 2]", "not a saved market"),
        (lambda text: text + " " * 2**23, "over the limit of 8 MiB"),
        (lambda text: text.replace('"spot"', '"spot": 1, "spot"', 1), "'spot' twice"),
        (lambda text: text.replace("100.0", "9" * 400, 1), "damaged: spot"),
        (changed("version", 2), "version 2, which is newer.*upgrade"),
        (changed("version", "1"), "damaged: version"),
        (changed("spot", ...), "spot: Field required"),
        (changed("spot", -1), "spot: .*greater than 0"),
        (changed("spot", True), "spot: .*valid number"),
        (changed("spot", "__import__('os')"), "spot: .*valid number"),
        (changed("sopt", 1), "sopt: Extra inputs"),
        (changed("as_of", "2027-02-30"), "as_of: '2027-02-30' is not a date"),
        (changed("rate.rates", [0.04]), "rate: it has 2 times but 1 rates"),
        (changed("rate.times", [1.0, 0.5]), r"rate.times\[1\]: it is not later"),
        (changed("rate.forward_vols", [[0.2]]), "damaged: rate"),
        (changed("quoted.1.0", 0), r"quoted\[1\]: it is not later"),
        (changed("dividends.0", [0.5]), r"dividends\[0\]"),
        (changed("vol.forward_vols.1.3", float("nan")), r"vol.forward_vols\[1\]\[3\]: .*finite"),
        (changed("vol.forward_vols.1.3", ...), "rows differ in length"),
        (changed("vol.forward_vols.1", ...), "a row for each of the 6 times"),
        (changed("vol.times", list(range(1, 1002))), "vol.times: .*at most 1000"),
    ],
)
def test_a_damaged_oversized_or_newer_file_is_refused_with_its_cause(damage, words, tmp_path):
    path = tmp_path / "market.json"
    path.write_text(damage(SAMPLE.read_text()))
    with pytest.raises(ValueError, match=f"market.json' .*{words}"):
        read_market(path)


def test_what_could_not_be_read_back_is_not_saved(tmp_path):
    path = tmp_path / "market.json"
    path.write_text("older")
    with pytest.raises(ValueError, match="spot must be one number"):
        save_market(jp.BlackScholes(spot=[1.0, 2.0], vol=0.2, rate=0.0), path)
    with pytest.raises(ValueError, match=r"vol: .*finite"):
        save_market(jp.BlackScholes(spot=1.0, vol=jax.numpy.asarray(np.nan), rate=0.0), path)
    with pytest.raises(TypeError, match="must be a BlackScholes"):
        save_market(jp.Black(forward=1.0, vol=0.2, rate=0.0), path)
    assert path.read_text() == "older"


def test_another_model_is_not_saved_as_its_base_class(tmp_path):
    class WithJumps(jp.BlackScholes):
        intensity: float = 1.0

        def __init__(self):
            super().__init__(spot=100.0, vol=0.2, rate=0.05)

    with pytest.raises(TypeError, match="WithJumps is not known to be a BlackScholes"):
        save_market(WithJumps(), tmp_path / "market.json")
