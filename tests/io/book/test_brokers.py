"""Every broker's layout gives the same positions, however it is saved again."""

from pathlib import Path

import numpy as np
import pytest

from jaxprice.tables import price_book, read_book
from tests.io.book.brokers import BROKERS
from tests.io.resaving import WAYS
from tests.references.dividends import lognormal_price


@pytest.mark.filterwarnings(
    "ignore:.*(is not used, as every|no multiplier|under other columns|own columns are kept)"
)
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", BROKERS)
def test_a_layout_reads_the_same_however_it_is_saved(name, way):
    broker = BROKERS[name]
    as_of = None if broker.dated else "2027-01-14"
    book = read_book(WAYS[way](broker.text))
    result = price_book(book, vol=0.2, rate=0.05, as_of=as_of, style="european")
    held = result["status"] == "ok"
    assert tuple(result["status"][~held]) == broker.others
    term = (64 + broker.hours_to_close / 24) / 365
    call = lognormal_price(100, 100, term, 0.2, 0.05, 0.0, True)
    put = lognormal_price(100, 97.5, term, 0.2, 0.05, 0.0, False)
    expected = [200 * 100, -200 * call, 300 * put]
    np.testing.assert_allclose(result["position_value"][held], expected, rtol=1e-10)
    assert result["position_value"][~held].isna().all()


def test_the_manual_lists_every_layout():
    manual = Path("docs/books.md").read_text(encoding="utf-8")
    assert [name for name in BROKERS if name.partition(",")[0] not in manual] == []
