"""Calls and puts on the price itself."""

from typing import ClassVar

from .._inputs import Numbers
from .._public import public
from .base import Contract


@public
class European(Contract):
    """Pays max(S - strike, 0) for a call, or max(strike - S, 0) for a put, at `term`.

    S is the price then. The arguments broadcast with each other and with the model's.

    Args:
        strike: In the units of the spot.
        term: Years from now.
        call: True for a call and False for a put, or an array of them.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    >>> print(jp.price(jp.European(strike=100.0, term=1.0, call=[True, False]), market).round(4))
    [10.4506  5.5735]
    """

    def __init__(self, *, strike: Numbers, term: Numbers, call: Numbers = True) -> None:
        super().__init__(strike=strike, term=term, call=call)


@public
class American(Contract):
    """A call or put that may be exercised at any time up to `term`.

    It pays max(S - strike, 0) for a call, or max(strike - S, 0) for a put, with S the price then.
    At a later time in the option's life, give the term that is left and the spot of that time.
    The arguments broadcast with each other and with the model's.

    Args:
        strike: In the units of the spot.
        term: Years from now.
        call: True for a call and False for a put, or an array of them.

    >>> import jaxprice as jp
    >>> put = jp.American(strike=100.0, term=1.0, call=False)
    >>> market = jp.BlackScholes(spot=100.0, vol=0.25, rate=0.05, dividend_yield=0.05)
    >>> print(f"{jp.price(put, market):.2f}")
    9.57
    """

    _exercisable_today: ClassVar[bool] = True

    def __init__(self, *, strike: Numbers, term: Numbers, call: Numbers = True) -> None:
        super().__init__(strike=strike, term=term, call=call)
