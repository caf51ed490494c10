"""Which product a file of futures has, and one product's rows of a file that has many."""

import os
import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..cells import Source, is_missing, listed, quote
from ..cells.names import cite
from ..cells.raw_table import as_text
from ..text.spellings import require_few_pillars
from .expiries import BY_ROOT, OPTIONS, Product, Strip, products_in, strip_ending_on
from .headings import plain
from .layout import Cells, warn_about
from .months import Contract, contracts_of
from .times import is_term

_HEADING = r"(?:product|root|commodity).*|sym|symbol|ticker"
# An exchange lists fewer futures than this, so a longer file is refused unread.
_MAX_CONTRACTS = 100_000


def name_columns(cells: Cells) -> list[pd.Series]:
    """The columns that may name contracts, from the one most likely to hold true expiries."""
    return cells.under("expiry", "date", "contract", "term")


def contracts_in(cells: Cells, column: pd.Series) -> list[Contract | None]:
    """The contract that each cell of a column names."""
    if (count := column.nunique()) > _MAX_CONTRACTS:
        require_few_pillars(count, "the curve")
    coded = {as_text(cell).upper() for x in _headed_as_products(cells) for cell in x.unique()}
    return contracts_of([as_text(cell) for cell in column], coded | BY_ROOT.keys())


def _headed_as_products(cells: Cells) -> list[pd.Series]:
    return [x for x in name_columns(cells) if re.fullmatch(_HEADING, plain(x.name))]


def _row_products(cells: Cells) -> list[tuple[np.ndarray, bool]]:
    """For each column that may name them, the rows' products or "", and whether it surely does."""
    found = []
    for column in name_columns(cells):
        if any(contracts := contracts_in(cells, column)):
            found.append((np.array([x.product if x else "" for x in contracts]), True))
        elif any(column is other for other in _headed_as_products(cells)):
            # A product may be written only on the first of its rows.
            written = pd.Series([as_text(x).upper() for x in column]).mask(is_missing(column))
            texts = written.ffill().fillna("").to_numpy(object)
            # A name that no two rows share may be a contract's own.
            sure = len(set(texts)) < len(texts) and not any(map(is_term, set(texts)))
            found.append((texts, sure))
    return found


def one_product(cells: Cells, source: Source, chosen: str | None) -> Cells:
    """The rows of the `chosen` product, or of that which the file is named for, or of its only one.

    Where the rows name no product, `chosen` serves as a title.
    """
    columns = _row_products(cells)
    names = [sorted(set(texts.tolist()) - {""}) for texts, sure in columns if sure]
    several = next((found for found in names if len(found) > 1), None)
    wanted = (chosen or (PurePath(_file_name(source)).stem if several else "")).strip().upper()
    rows = np.any([texts == wanted for texts, _ in columns], axis=0)
    if wanted and rows.any():
        if not chosen:
            warn_about(
                cells.table, f"the file's name is taken to choose the product {quote(wanted)}"
            )
        unnamed = np.all([texts == "" for texts, _ in columns], axis=0)
        if not several:
            rows |= unnamed
        elif (lost := unnamed & ~is_missing(cells.values)).any():
            first = cite(cells.values, int(lost.argmax()))
            warn_about(
                cells.table, f"left out the prices of no product, of which the first is {first}"
            )
        kept = {key: [x[rows] for x in found] for key, found in cells.columns.items()}
        return one_product(cells._replace(columns=kept, values=cells.values[rows]), "", None)
    codes = _roots(cells) | {found[0] for found in names if found and found[0] in BY_ROOT}
    if chosen and (others := several or sorted(codes)):
        raise InputValueError(f"there is no product {quote(chosen)}: choose from {listed(others)}")
    if several:
        example = next((name for name in several if name in BY_ROOT), several[0])
        raise InputValueError(
            f"there are several products, {listed(several)}: choose one with "
            f"read_forwards(product={quote(example)}), or by naming the file for it, as in "
            f"{quote(example + (PurePath(_file_name(source)).suffix or '.csv'))}"
        )
    return cells._replace(titles=[wanted]) if chosen else cells


def _file_name(source: Source) -> str:
    return os.path.basename(os.fsdecode(source)) if isinstance(source, str | os.PathLike) else ""


def _roots(cells: Cells) -> set[str]:
    contracts = (contract for x in name_columns(cells) for contract in contracts_in(cells, x))
    return {contract.product for contract in contracts if contract} - {""}


def _descriptions(cells: Cells) -> list[str]:
    """What may name the product: the symbols' root, or else other cells and then the titles."""
    # A root that is not known has its own rule, whatever a title calls it.
    if roots := _roots(cells):
        return [" ".join(roots)]
    described = {as_text(cell) for x in cells.under("contract") for cell in x}
    titles = [*cells.titles, str(cells.values.name), cells.table.raw.sheet or ""]
    return [" ".join(described), " ".join(titles)]


def product_of(cells: Cells, source: Source) -> Product | None:
    """The one that the file names, or else its name does."""
    for text in _descriptions(cells):
        if found := products_in(text):
            return found.pop() if len(found) == 1 else None
    if _roots(cells) or len(found := products_in(_file_name(source).upper())) != 1:
        return None
    (product,) = found
    warn_about(cells.table, f"the file's name is taken to mean the expiries of {product.name}")
    return product


def strip_by_dates(cells: Cells, source: Source, dates: np.ndarray) -> Strip | None:
    """The futures that expire on these dates. Dates that follow a rule confirm a loose name."""
    for text in [*_descriptions(cells), _file_name(source).upper()]:
        words = plain(text)
        loose = {x for x in OPTIONS if re.search(rf"\b(?:{OPTIONS[x].underlying})\b", words)}
        named = products_in(text) | loose
        if strips := [strip for x in named if (strip := strip_ending_on(dates, x))]:
            return strips[0] if len(strips) == 1 else None
    return None
