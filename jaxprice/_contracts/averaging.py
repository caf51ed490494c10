"""What contracts on an average share: the fixings to come, and those that are made."""

from typing import Any, ClassVar, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import wadler_lindig
from jaxtyping import Array

from .._dates.years import MAX_FIXINGS, by_expiry
from .._errors import InputValueError
from .._runtime.inputs import (
    FINITE,
    NON_NEGATIVE,
    SHARE,
    Numbers,
    Rule,
    checked,
    host_numbers,
    on_host,
    plain_method,
    require,
)
from .._runtime.resizing import holds_full_floats, padded, padded_size
from .base import Contract
from .capabilities import Capability
from .dates import MIN_PADDED, require_by_expiry, stacked

Fixings = int | Literal["continuous"] | Numbers
Mean = Literal["arithmetic", "geometric"]

_WHOLE = Rule("a whole number, at least 1", lambda x: (x >= 1) & (x % 1 == 0), 1.0)


class Averaging(Contract):
    """A contract whose payoff takes an average of prices."""

    past_average: Array
    past_weight: Array
    fixing_count: Array | None
    _times: Array | None = eqx.field(repr=False)
    _even_count: int | None = eqx.field(static=True, repr=False)
    average: Mean = eqx.field(static=True)

    _rules: ClassVar[dict[str, Rule]] = {
        "past_average": NON_NEGATIVE,
        "past_weight": SHARE,
        "fixing_count": _WHOLE,
        "_times": FINITE._replace(own_axes=1),
    }
    _path_dependent: ClassVar[bool] = True
    # The arguments that a repr shows.
    _shown: ClassVar[str]

    @plain_method
    def _set_average(
        self,
        term: Numbers,
        fixings: Fixings,
        fixing_count: Numbers | None,
        average: Mean,
        past_average: Numbers,
        past_weight: Numbers,
    ) -> None:
        """Store these fields, after checking whatever was given on the host."""
        if average not in ("arithmetic", "geometric"):
            raise InputValueError(
                f'average must be "arithmetic" or "geometric", but is {average!r}'
            )
        self.average = average
        self.past_average = checked("past_average", past_average, NON_NEGATIVE)
        self.past_weight = checked("past_weight", past_weight, SHARE)
        if on_host((past_average, past_weight)):
            level = host_numbers("past_average", past_average)
            unused = host_numbers("past_weight", past_weight) == 0
            require("past_average", level, (level > 0) | unused, "positive where past_weight is")
        self._even_count, self._times, self.fixing_count = _read_fixings(
            fixings, fixing_count, term
        )
        known = self._times is not None and on_host((fixings, fixing_count))
        listed = {"_times": _used_times(fixings, fixing_count)} if known else {}
        self._note_ranges(term=term, past_weight=past_weight, **listed)

    @property
    def fixings(self) -> int | Literal["continuous"] | Array:
        """The count, the times in years along a last axis, or "continuous".

        >>> import jaxprice as jp
        >>> print(jp.Asian(strike=100.0, term=1.0, fixings=[0.5, 1.0]).fixings)
        [0.5 1. ]
        """
        return self._times if self._times is not None else self._even_count or "continuous"

    def __pdoc__(self, **options: Any) -> wadler_lindig.AbstractDoc:
        """Equinox's repr, with `fixings` in place of the private fields that hold them."""
        fields = wadler_lindig.named_objs(
            [(name, getattr(self, name)) for name in self._shown.split()], **options
        )
        ends = wadler_lindig.TextDoc(f"{type(self).__name__}("), wadler_lindig.TextDoc(")")
        return wadler_lindig.bracketed(
            ends[0], fields, wadler_lindig.comma, ends[1], options["indent"]
        )

    @property
    def _capabilities(self) -> Capability:
        arithmetic = self.average == "arithmetic"
        return self._declares | (Capability.ARITHMETIC if arithmetic else Capability.GEOMETRIC)

    @property
    def _description(self) -> str:
        return f"{self.average} {type(self).__name__}"

    @property
    def _continuous(self) -> bool:
        return self._times is None and self._even_count is None

    @property
    def _count(self) -> Array | int:
        """How many even fixings there are. After `_with_padded_count`, `_even_count` is a bound."""
        assert self._even_count is not None
        return self._even_count if self.fixing_count is None else self.fixing_count

    def _with_padded_count(self, most: int) -> Self:
        """A copy whose count of even fixings is an array, under a shared bound of up to `most`."""
        if self._even_count is None:
            return self
        bound = min(padded_size(self._even_count, MIN_PADDED), most)
        count = _weak_count(self._even_count) if self.fixing_count is None else self.fixing_count
        return self._replace(_even_count=bound, fixing_count=count)

    @plain_method
    def _with_own_counts(self, counts: Numbers) -> Self:
        """A copy in which each contract has its own count of even fixings, up to `fixings`."""
        assert self._even_count is not None
        return self._replace(fixing_count=checked("fixing_count", counts, _WHOLE))

    def _whole_average(self, spot: Array) -> Array:
        """The average if every fixing to come is `spot`."""
        if self.average == "arithmetic":
            return spot + self.past_weight * (self.past_average - spot)
        past = jnp.where(self.past_average > 0, self.past_average, spot)
        return spot * jnp.exp(self.past_weight * (jnp.log(past) - jnp.log(spot)))

    def _average_on_path(self, prices: Array, weights: Array) -> Array:
        """The whole average, given the fixings to come and their weights along a first axis."""
        past, past_weight = self.past_average, self.past_weight
        if self.average == "arithmetic":
            return past_weight * past + (1 - past_weight) * (weights * prices).sum(0)
        # `MovingBand` can give a price below 0.
        logs = jnp.log(jnp.maximum(prices, float(jnp.finfo(prices.dtype).tiny) ** 0.25))
        past = jnp.log(jnp.where(past > 0, past, 1.0))
        return jnp.exp(past_weight * past + (1 - past_weight) * (weights * logs).sum(0))

    def _schedule(self, elapsed: Array) -> tuple[Array, Array]:
        """A discrete schedule's times, ascending along the last axis, and weights that sum to 1.

        Padding comes last, at the last fixing's time and with weight 0. `elapsed` brings every
        date closer, but not one that is listed as today.
        """
        if self._even_count is not None:
            numbers = jnp.arange(1, self._even_count + 1, dtype=self.term.dtype)
            count = self._count if self.fixing_count is None else self.fixing_count[..., None]
            times = self.term[..., None] * (jnp.minimum(numbers, count) / count) - elapsed
            used = numbers <= count
        else:
            assert self._times is not None
            used = self._used()
            last = jnp.where(used, self._times, 0.0).max(axis=-1, keepdims=True)
            times = jnp.sort(jnp.where(used, self._times, last), axis=-1)
            times = jnp.where(times > 0, times - elapsed, times)
        weights = used.astype(times.dtype)
        return times, weights / weights.sum(axis=-1, keepdims=True)

    def _is_ahead(self, times: Array) -> Array:
        """Which of a schedule's `times` come closer as time passes: all but those listed as 0."""
        return (times > 0) | (self._times is None)

    def _used(self) -> Array:
        assert self._times is not None
        position = jnp.arange(self._times.shape[-1], dtype=self._times.dtype)
        return (
            position >= 0 if self.fixing_count is None else position < self.fixing_count[..., None]
        )

    def _with_padded_dates(self) -> Self:
        if self._times is None or not holds_full_floats(self._times):
            return self
        *axes, length = self._times.shape
        # Negative, so that a count which was too large still finds a bad date.
        times = padded(self._times, (*axes, padded_size(length, MIN_PADDED)), -1.0)
        count = _weak_count(length) if self.fixing_count is None else self.fixing_count
        return self._replace(_times=times, fixing_count=count)

    def _sanitised(self) -> tuple[Self, Array]:
        safe, valid = super(Averaging, self._replace(_times=None))._sanitised()
        valid &= (safe.past_average > 0) | (safe.past_weight == 0)
        if self._times is None:
            return safe, valid
        used = safe._replace(_times=self._times)._used()
        good = NON_NEGATIVE.holds(self._times)
        times = jnp.where(good, self._times, 0.0)
        last = jnp.where(used, times, 0.0).max(axis=-1)
        valid &= (good | ~used).all(axis=-1) & by_expiry(last, safe.term, single=True)
        if safe.fixing_count is not None:
            valid &= safe.fixing_count <= times.shape[-1]
        return safe._replace(_times=times), valid


def _weak_count(count: int) -> Array:
    """A count that has no say in the precision of a result."""
    with jax.enable_x64(False):
        return checked("fixing_count", float(count), _WHOLE)


def _read_fixings(
    fixings: Fixings, count: Numbers | None, term: Numbers
) -> tuple[int | None, Array | None, Array | None]:
    """The even count, the explicit times and how many of them are used; all None if continuous."""
    forms = 'a count, an array of times in years, or "continuous"'
    if count is None:
        fixings, count = stacked("fixings", fixings)
    if isinstance(fixings, str) or (
        not isinstance(fixings, list | tuple) and np.ndim(fixings) == 0
    ):
        if count is not None:
            raise InputValueError("fixing_count goes with an array of times in fixings")
        if isinstance(fixings, str) and fixings == "continuous":
            return None, None, None
        if isinstance(fixings, bool) or not isinstance(fixings, int | np.integer):
            raise InputValueError(f"fixings must be {forms}, but is {fixings!r}")
        _require_length(int(fixings))
        return int(fixings), None, None
    if count is not None and on_host(fixings) and on_host(count):
        values = host_numbers("fixings", fixings)
        used = np.arange(values.shape[-1]) < host_numbers("fixing_count", count)[..., None]
        require("fixings", values, NON_NEGATIVE.holds(values) | ~used, NON_NEGATIVE.wanted)
        fixings = np.where(used, values, 0)
    times = checked("fixings", fixings, NON_NEGATIVE)
    _require_length(times.shape[-1])
    if on_host(count):
        wanted = "times in years no later than term (a count is a single int)"
        require_by_expiry("fixings", fixings, term, wanted)
    if count is None:
        return None, times, None
    most = times.shape[-1]
    within = _WHOLE._replace(
        wanted=f"a whole number from 1 to {most}", holds=lambda x: _WHOLE.holds(x) & (x <= most)
    )
    return None, times, checked("fixing_count", count, within)


def _used_times(fixings: Any, count: Numbers | None) -> np.ndarray:
    """Listed times on the host, with 0 for padding."""
    if count is None:
        fixings, count = stacked("fixings", fixings)
    times = host_numbers("fixings", fixings)
    if count is None:
        return times
    used = np.arange(times.shape[-1]) < host_numbers("fixing_count", count)[..., None]
    return np.where(used, times, 0)


def _require_length(length: int) -> None:
    if not 1 <= length <= MAX_FIXINGS:
        raise InputValueError(
            f"fixings must number from 1 to {MAX_FIXINGS:,}, but there are {length:,}. If all are "
            'made, give fixings=1 and past_weight=1; for very many, use "continuous"'
        )
