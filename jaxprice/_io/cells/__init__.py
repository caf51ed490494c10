"""The reader that histories, books, chains and curves share.

A file becomes raw cells:

- `read_raw_tables(source, sheet)` yields a `RawTable` for each sheet, or one for a text or Parquet
  file. `source` is a path, an open file or "-". `RawTable.cells` is a DataFrame of the cells as
  written, indexed by line number, without the blank rows.
- `find_header(raw, known)` gives the `Table` under the row that has the most known names, and
  `read_table(source, known)` does both steps, choosing the sheet too.

Columns become values, a whole column at a time:

- `Table.numbers(position)` and `Table.dates(position)`; or `parse_numbers(column)` and
  `parse_dates(column)` for any Series, be it text, mixed, numeric or datetime. The Series' name
  and index go into messages. A cell that cannot be read is marked in `.bad`; only a column that
  is ambiguous raises.
- `is_missing(column)` marks blanks, `null`, `N/A` and the like.

`fold` makes names comparable, and `quote` and `listed` put a user's text in a message.

>>> import io
>>> text = "My book\\n\\nStrike (€);Vol;Expiry\\n1.250,5;25%;19.06.2026\\nabc;;20 mars 2026\\n"
>>> table = read_table(io.StringIO(text), {"strike": ["strike"], "vol": ["vol", "sigma"]})
>>> table.positions, table.preamble, table.frame.index.tolist()
({'strike': [0], 'vol': [1]}, [['My book', '', '']], [4, 5])
>>> strikes = table.numbers(0)
>>> strikes.values.tolist(), strikes.bad.tolist()
([1250.5, nan], [False, True])
>>> table.dates(2).values.astype(str).tolist()
['2026-06-19', '2026-03-20']
"""

# ruff: noqa: F401
from .cells import is_missing
from .dates import parse_dates
from .files import read_raw_tables
from .names import fold, listed, quote
from .numbers import ParsedNumbers, parse_numbers
from .raw_table import RawTable
from .source import Source
from .table import Table, find_header, read_table
