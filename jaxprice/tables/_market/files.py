"""Reading a saved market."""

from ..._models.black_scholes import BlackScholes
from ..._public import public
from .._reading.source import Source, read_as_stored, source_name
from .document import from_text
from .snapshot import Snapshot

MOST_BYTES = 2**23


@public
def read_market(path: Source) -> BlackScholes:
    """The market that `save_market` or `--save-market` wrote. It prices as that did, to the digit.

    Its times are in years from the moment of the quotes. A file that is damaged, over 8 MiB, or of
    a newer format is a `ValueError` that says why. Reading runs no code from the file.

    Args:
        path: A JSON file; an open file; or "-" for standard input.

    >>> import io, jaxprice as jp
    >>> from jaxprice.tables import read_market, save_market
    >>> file = io.StringIO()
    >>> save_market(jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05), file)
    >>> print(read_market(io.StringIO(file.getvalue())).vol)
    0.2
    """
    return read_snapshot(path).model()


def read_snapshot(path: Source) -> Snapshot:
    """All that the file holds."""
    name = source_name(path)
    content = read_as_stored(path, name, MOST_BYTES)
    try:
        return from_text(content)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None
