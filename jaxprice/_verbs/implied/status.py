"""What became of each quote."""

import enum
import operator
from typing import Any, Self

from ..._public import public


@public
class VolStatus(enum.IntEnum):
    """The codes in `ImpliedVol.status`. `VolStatus(code).message` says what to check.

    Attributes:
        FOUND: The method gives the quote at this vol. With any other status the vol is NaN.
        TOO_LOW: The quote is under the least price at any vol.
        TOO_HIGH: The quote is at or over the limit of the price as the vol grows.
        NO_INFORMATION: The quote is the price with no vol, to rounding.
        BAD_INPUT: The quote is missing, infinite or negative, or a JAX input has a bad element.
        NOT_CONVERGED: The search ended without a root.

    >>> import jaxprice as jp
    >>> [jp.VolStatus(code).name for code in (0, 1)]
    ['FOUND', 'TOO_LOW']
    """

    FOUND = 0
    TOO_LOW = 1
    TOO_HIGH = 2
    NO_INFORMATION = 3
    BAD_INPUT = 4
    NOT_CONVERGED = 5

    @classmethod
    def _missing_(cls, value: Any) -> Self | None:
        """An element of a JAX array has no hash to look it up by."""
        if isinstance(value, int) or not hasattr(value, "__index__"):
            return None
        return cls(operator.index(value))

    @property
    def message(self) -> str:
        """The cause and the remedy, in one line.

        >>> import jaxprice as jp
        >>> print(jp.VolStatus.TOO_HIGH.message)
        quote too high: no vol gives so much; check the quote's units, the term, ...
        """
        return _MESSAGES[self]


_MESSAGES = {
    VolStatus.FOUND: "found",
    VolStatus.TOO_LOW: (
        "quote too low: no vol gives so little; check the spot, rate and dividends, "
        "and that the quote is not stale"
    ),
    VolStatus.TOO_HIGH: (
        "quote too high: no vol gives so much; check the quote's units, the term, "
        "and whether it is a call or a put"
    ),
    VolStatus.NO_INFORMATION: (
        "no information: the quote has no time value, so a range of vols gives it; "
        "use the out-of-the-money option at this strike"
    ),
    VolStatus.BAD_INPUT: (
        "bad input: check the quote, contract and market for a missing, infinite or negative number"
    ),
    VolStatus.NOT_CONVERGED: (
        "not converged: no vol was found at which the method gives this price; "
        "check the quote, or try a more precise method"
    ),
}
