"""The one table of contract styles."""

import inspect
from pathlib import Path

import jaxprice as jp
from jaxprice._contracts import Contract
from jaxprice._io.book.names import KNOWN, argument_columns, header_names
from jaxprice._io.models import all_arguments
from jaxprice._io.styles import STYLES


def test_every_public_contract_has_a_style_with_its_own_arguments():
    kinds = [getattr(jp, name) for name in jp.__all__]
    contracts = {kind for kind in kinds if inspect.isclass(kind) and issubclass(kind, Contract)}
    assert contracts == {style.cls for style in STYLES.values()}
    for style in STYLES.values():
        assert {x.keyword or x.name for x in style.arguments} <= set(
            inspect.signature(style.cls).parameters
        )


def test_the_manual_shows_the_table():
    def cell(words):
        return "".join(f" `{word}`," for word in words).rstrip(",") + " |"

    rows = [
        "|"
        + "".join(
            map(
                cell,
                ([name], [style.cls.__name__], style.aliases, [x.name for x in style.arguments]),
            )
        )
        for name, style in STYLES.items()
    ]
    assert "---|\n" + "\n".join(rows) + "\n\n" in Path("docs/books.md").read_text(encoding="utf-8")


def test_no_argument_takes_a_heading_that_a_book_has_another_use_for():
    """`sigma` is a name for the vol, and a broker's file has its own `theta` and `rho`."""
    inputs, arguments = header_names(), argument_columns()
    assert len(arguments) == len(all_arguments())
    assert not arguments.keys() & KNOWN.keys()
    for name in arguments:
        others = {word for other in inputs.keys() - {name} for word in inputs[other]}
        assert not set(inputs[name]) & {*others, *jp.Greeks._fields, "status", "model"}
