"""Every vendor's layout gives the same contracts, however it is saved again."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxprice.tables import read_chain
from tests.io.chain.layouts import LAYOUTS, QUOTES, SPOT
from tests.io.resaving import EXPIRY, WAYS


def assert_reads(file, layout):
    chain = read_chain(file, **layout.options or {}).sort_values(
        ["strike", "call"], ascending=[True, False]
    )
    expected = np.array(QUOTES) * [layout.scale, 1, layout.scale, layout.scale]
    np.testing.assert_allclose(chain[["strike", "call", "bid", "ask"]].astype(float), expected)
    assert (chain["expiry"] == pd.Timestamp(EXPIRY)).all()
    np.testing.assert_allclose(chain["spot"], SPOT * layout.scale if layout.spot else np.nan)
    assert set(chain["as_of"]) == {pd.Timestamp(layout.as_of)}
    assert "read_error" not in chain


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_reads_the_same_however_it_is_saved(name, way):
    assert_reads(WAYS[way](LAYOUTS[name].text), LAYOUTS[name])


@pytest.mark.parametrize("name", LAYOUTS)
def test_and_after_pandas_has_read_and_written_it(name):
    text = WAYS["padded"](LAYOUTS[name].text).getvalue().decode()
    lines = text.splitlines(keepends=True)
    names = [at for at, line in enumerate(lines) if re.search(r"(?i)bid.*ask.*|ask.*bid", line)]
    header = max(
        names,
        key=lambda at: len([*filter(str.isalpha, lines[at])]) * (":" not in lines[at]),
        default=0,
    )
    frame = pd.read_csv(io.StringIO("".join(lines[header:])), dtype=str, keep_default_na=False)
    assert_reads(io.StringIO("".join(lines[:header]) + frame.to_csv(index=False)), LAYOUTS[name])


def test_the_manual_lists_every_layout():
    manual = Path("docs/books.md").read_text(encoding="utf-8")
    assert [name for name in LAYOUTS if name.partition(",")[0] not in manual] == []
