"""Cash dividends."""

from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._dates.years import by_expiry
from .._errors import InputTypeError, InputValueError
from .._numerics.safe import with_value
from .._public import public
from .._runtime.inputs import NON_NEGATIVE, Inputs, Numbers, Rule, checked
from .._runtime.resizing import holds_full_floats, padded, padded_size

_ALONG_DATES = NON_NEGATIVE._replace(placeholder=0.0, own_axes=1)
_MIN_PADDED = 4
_NEVER = 1e38  # The date of padding, which is after any expiry.


@public
class CashDividends(Inputs):
    """Drops in the price by known amounts on known dates.

    On each date the price S becomes max(S - amount, 0). A contract ignores those after its expiry,
    so one schedule serves a whole chain. Axes before the last broadcast with the other inputs.

    Args:
        times: Ex-dividend dates in years from now, along the last axis, in any order.
        amounts: The drop on each date, in the units of the spot; or one amount for all.

    >>> import jaxprice as jp
    >>> dividends = jp.CashDividends(times=[0.25, 0.75], amounts=1.5)
    >>> print(dividends.times, dividends.amounts)
    [0.25 0.75] [1.5 1.5]
    """

    times: Array
    amounts: Array

    _rules: ClassVar[dict[str, Rule]] = {"times": _ALONG_DATES, "amounts": _ALONG_DATES}

    def __init__(self, times: Numbers, amounts: Numbers) -> None:
        dates = checked("times", times, _ALONG_DATES)
        amounts = checked("amounts", amounts, _ALONG_DATES)
        self.times = dates if dates.ndim else dates.reshape(1)
        self._note_ranges(times=times)
        count = self.times.shape[-1]
        self.amounts = amounts if amounts.ndim else jnp.broadcast_to(amounts, (count,))
        if self.amounts.shape[-1] != count:
            raise InputValueError(
                f"amounts must have one value for each of the {count} times, "
                f"but has {self.amounts.shape[-1]}"
            )

    def _with_padded_dates(self) -> Self:
        # `eqx.tree_at` can leave one amount for all dates, or dates that cannot hold the padding.
        dates = np.shape(self.times)[-1:]
        if np.shape(self.amounts)[-1:] != dates or not holds_full_floats(self.times):
            return self
        length = padded_size(self.times.shape[-1], _MIN_PADDED)
        return self._replace(
            times=padded(self.times, (*self.times.shape[:-1], length), _NEVER),
            amounts=padded(self.amounts, (*self.amounts.shape[:-1], length), 0.0),
        )

    def _today(self) -> Array:
        """The amount that is paid today."""
        return jnp.where(self.times == 0, self.amounts, 0).sum(axis=-1)

    def _any_ahead(self, term: Array) -> Array:
        """Whether any date lies after today and by the term."""
        return ((self.times > 0) & by_expiry(self.times, term[..., None])).any(axis=-1)

    def _reached_from(self, term: Array) -> Array:
        """`term`, extended to any date that is after it only by float32's rounding."""
        within = by_expiry(self.times, term[..., None], single=True)
        return with_value(term, jnp.maximum(term, jnp.where(within, self.times, 0).max(axis=-1)))


def checked_dividends(dividends: object) -> CashDividends | None:
    """A model's field, which is None if there are none."""
    if dividends is not None and not isinstance(dividends, CashDividends):
        raise InputTypeError(
            f"dividends must be CashDividends(times, amounts), but is {dividends!r:.80}; "
            "a yield goes in dividend_yield"
        )
    return dividends if dividends is not None and dividends.times.shape[-1] else None
