"""Headings and tables on a terminal. Every string is shown as it is, never as markup."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .messages import one_line

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 60

_WIDEST_CELL = 40
_GAP = 2
_MAX_DECIMALS = 10


def show_line(text: str, style: str = "") -> None:
    """A line of prose, wrapped between words. `style` is rich's, such as "bold" or "dim"."""
    Console().print(Text(one_line(text), style=style))


def show_remark(text: str) -> None:
    """A dimmed paragraph under a table."""
    show_line("")
    show_line(text, "dim")


def show_table(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    *,
    title: str = "",
    left: Collection[int] = (),
    keys: int = 1,
    together: int = 1,
) -> None:
    """A table of strings, right-aligned but for the columns numbered in `left`.

    No number is ever cut: columns that do not fit continue in another table, which repeats the
    first `keys` and never splits a group of `together`. A newline in a header starts a second line.
    """
    console = Console()
    names = [[one_line(line) for line in name.split("\n")] for name in header]
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [
        min(_WIDEST_CELL, max(map(cell_len, [*name, *(row[index] for row in cells)])))
        for index, name in enumerate(names)
    ]
    for number, page in enumerate(_pages(widths, keys, together, console.width)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for index in page:
            table.add_column(
                Text("\n".join(names[index])),
                justify="left" if index in left else "right",
                max_width=_WIDEST_CELL,
                overflow="fold",
            )
        for row in cells:
            table.add_row(*(Text(row[index]) for index in page))
        console.print()
        if title:
            show_line(title + ", continued" * (number > 0), "bold")
        console.print(table)


def show_frame(frame: "pd.DataFrame", title: str = "", keys: int = 1, most: int = MAX_ROWS) -> None:
    """A DataFrame without its index; of a long one, the first `most` rows and a count."""
    columns = [column for _, column in frame.head(most).items()]
    left = [index for index, column in enumerate(columns) if column.dtype.kind not in "fiu"]
    rows = list(zip(*map(_cells, columns), strict=True))
    show_table([one_line(name) for name in frame.columns], rows, title=title, left=left, keys=keys)
    if len(frame) > most:
        show_line(f"{len(frame) - most:,} more rows; --output or a pipe gets them all.", "dim")


def decimals_for(numbers: Iterable[float], digits: int = 5) -> int:
    """The decimal places that give the largest of `numbers` `digits` significant digits."""
    largest = max((abs(number) for number in numbers if math.isfinite(number)), default=0.0)
    # Rounding noise, such as the gamma of a price that is linear in the spot, is shown as 0 is.
    size = largest if round(largest, _MAX_DECIMALS) else 1.0
    return min(_MAX_DECIMALS, max(2, digits - 1 - math.floor(math.log10(size))))


def fixed(number: float, decimals: int) -> str:
    """A number for a table, where a dash stands for NaN."""
    if math.isnan(number):
        return "-"
    return f"{number:z.{decimals}f}" if abs(number) < 1e12 else f"{number:.4e}"


def _cells(column: "pd.Series") -> list[str]:
    if column.dtype.kind != "f":
        return column.astype("str").fillna("").tolist()
    numbers = column.astype(float).tolist()
    decimals = decimals_for(numbers)
    # Inputs such as strikes need no trailing zeros.
    while decimals and all(x != x or round(x, decimals - 1) == x for x in numbers):
        decimals -= 1
    return [fixed(number, decimals) for number in numbers]


def _pages(widths: list[int], keys: int, together: int, room: int) -> list[list[int]]:
    pages = [list(range(min(keys, len(widths))))]
    for first in range(keys, len(widths), together):
        run = range(first, first + together)
        needed = sum(widths[column] + _GAP for column in [*pages[-1], *run]) - _GAP
        if needed > room and len(pages[-1]) > keys:
            pages.append(list(range(keys)))
        pages[-1].extend(run)
    return pages
