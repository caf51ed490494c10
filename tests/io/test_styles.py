"""The one table of contract styles."""

import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import jaxprice as jp
from jaxprice._contracts import Contract
from jaxprice._io.styles import STYLES


def test_every_public_contract_has_a_style_with_its_own_arguments():
    kinds = [getattr(jp, name) for name in jp.__all__]
    contracts = {kind for kind in kinds if inspect.isclass(kind) and issubclass(kind, Contract)}
    assert contracts == {style.contract for style in STYLES.values()}
    for style in STYLES.values():
        assert set(style.arguments) <= set(inspect.signature(style.contract).parameters)


def test_the_manual_shows_the_table():
    def cell(words):
        return "".join(f" `{word}`," for word in words).rstrip(",") + " |"

    rows = [
        "|" + "".join(map(cell, ([name], [style.class_name], style.other_names, style.arguments)))
        for name, style in STYLES.items()
    ]
    assert "---|\n" + "\n".join(rows) + "\n\n" in Path("docs/books.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_one_more_line_gives_a_style_to_books_and_commands(tmp_path):
    program = """
import sys
from jaxprice._styles import STYLES, Style
STYLES["plain"] = Style("plain", "European", ("simple",))
from jaxprice._cli import main
market = "--spot 100 --vol 20% --rate 5%".split()
main(["grid", "plain", "--strikes", "100", "--terms", "1", *market])
main(["book", sys.argv[1], *market])
"""
    book = tmp_path / "book.csv"
    book.write_text("style,type,strike,term\nSimple,call,100,1\n")
    done = subprocess.run([sys.executable, "-c", program, book], capture_output=True, text=True)
    # The textbook call at the money.
    assert done.stdout.count("10.45058") == 2, done.stderr
