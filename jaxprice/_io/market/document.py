"""Format 1 of a saved market: its schema, and a `Snapshot` as JSON and back."""

import datetime
import json
import re
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic
from pydantic import AfterValidator, Discriminator, Field, NonNegativeFloat, PositiveFloat, Tag

from ..._curves.surface import MAX_SCORES, require_shapes
from ..._dates.years import MAX_DIVIDENDS, MAX_PILLARS
from ..._errors import InputValueError
from ..cells import quote
from ..cells.json_tables import MARKET_FORMAT, with_unique_keys
from ..curves.pillars import Pillars
from .snapshot import Carry, Quoted, Snapshot, Surface, span

VERSION = 1


def _increasing(items: list) -> list:
    """Times, or rows that start with a time, if each is later than the last."""
    rising = np.diff([np.ravel(item)[0] for item in items]) > 0
    if not rising.all():
        raise InputValueError(f"[{rising.argmin() + 1}]: it is not later than the one before")
    return items


def _length(least: int, most: int) -> Any:
    return Field(min_length=least, max_length=most, fail_fast=True)


def _form(level: Any) -> str:
    """The tag of the member of a union that a level is. Messages leave out names in <>."""
    if not isinstance(level, dict):
        return "<number>"
    return "<surface>" if "forward_vols" in level else "<curve>"


_Times = Annotated[list[PositiveFloat], _length(1, MAX_PILLARS), AfterValidator(_increasing)]
_Pair = Annotated[list[NonNegativeFloat], _length(2, 2)]
_Triple = Annotated[list[NonNegativeFloat], _length(3, 3)]
_Vols = Annotated[list[float], _length(1, MAX_SCORES)]


class _Record(pydantic.BaseModel, strict=True, extra="forbid", allow_inf_nan=False):
    model_config = pydantic.ConfigDict(defer_build=True)


class _Curve(_Record):
    times: _Times

    @pydantic.model_validator(mode="after")
    def _has_a_value_per_time(self) -> Self:
        (_, times), (name, values) = self
        if len(values) != len(times):
            raise InputValueError(f"it has {len(times)} times but {len(values)} {name}")
        return self


class _RateCurve(_Curve):
    rates: list[float]


class _VolCurve(_Curve):
    vols: list[NonNegativeFloat]


_Rate = Annotated[float, Tag("<number>")] | Annotated[_RateCurve, Tag("<curve>")]


class _Carry(_Record):
    spot: PositiveFloat
    rate: Annotated[_Rate, Discriminator(_form)]
    dividend_yield: Annotated[_Rate, Discriminator(_form)]
    dividends: Annotated[list[_Pair], _length(0, MAX_DIVIDENDS)]

    def carry(self) -> Carry:
        rates: Any = (_level(name, getattr(self, name)) for name in ("rate", "dividend_yield"))
        return Carry(self.spot, *rates, dividends=tuple((t, cash) for t, cash in self.dividends))


class _Surface(_Carry):
    times: _Times
    forward_vols: Annotated[list[_Vols], _length(1, MAX_PILLARS)]

    @pydantic.model_validator(mode="after")
    def _is_rectangular(self) -> Self:
        if len(set(map(len, self.forward_vols))) > 1:
            raise InputValueError("the forward_vols' rows differ in length")
        require_shapes(np.shape(self.times), np.shape(self.forward_vols))
        return self


class _Market(_Carry):
    format: Literal["jaxprice market"]
    version: pydantic.PositiveInt
    underlying: Annotated[str, Field(min_length=1, max_length=100)] | None
    as_of: datetime.date | None
    hours_to_close: Annotated[float, Field(ge=-24, le=24)]
    vol: Annotated[
        Annotated[NonNegativeFloat, Tag("<number>")]
        | Annotated[_VolCurve, Tag("<curve>")]
        | Annotated[_Surface, Tag("<surface>")],
        Discriminator(_form),
    ]
    quoted: Annotated[list[_Triple], _length(0, MAX_PILLARS), AfterValidator(_increasing)]

    @pydantic.field_validator("as_of", mode="before")
    @classmethod
    def _iso_date(cls, text: Any) -> datetime.date | None:
        try:
            return None if text is None else datetime.date.fromisoformat(text)
        except (TypeError, ValueError):
            raise InputValueError(f"{quote(text)} is not a date") from None


def to_text(snapshot: Snapshot) -> str:
    """JSON with a line for each list of numbers, which keep every digit."""
    document = {
        "format": MARKET_FORMAT,
        "version": VERSION,
        "underlying": snapshot.underlying or None,
        "as_of": snapshot.as_of and snapshot.as_of.isoformat(),
        "hours_to_close": snapshot.hours_to_close,
        **vars(snapshot.carry),
        "vol": snapshot.vol,
        "quoted": snapshot.quoted,
    }
    text = json.dumps(document, indent=2, default=_fields)
    _validated(json.loads(text))  # What could not be read back is not written.
    return re.sub(r"\[\n[-+\d.e,\s]+\]", lambda x: json.dumps(json.loads(x[0])), text) + "\n"


def from_text(content: bytes | str, name: str) -> Snapshot:
    """The market in the content of the file `name`."""
    try:
        content = content.removeprefix("\ufeff") if isinstance(content, str) else content
        document = json.loads(content, object_pairs_hook=with_unique_keys)
    except RecursionError:
        raise InputValueError(f"{name} is damaged or not JSON") from None
    except ValueError as error:
        raise InputValueError(f"{name} is damaged, cut short or not JSON: {error!s:.150}") from None
    if not isinstance(document, dict) or document.get("format") != MARKET_FORMAT:
        raise InputValueError(
            f'{name} is not a saved market, as it lacks "format": "{MARKET_FORMAT}"'
        )
    if type(version := document.get("version")) is int and version > VERSION:
        raise InputValueError(
            f"{name} has format version {version!s:.20}, which is newer than the {VERSION} that "
            "this jaxprice reads; upgrade jaxprice"
        )
    market = _validated(document, f"{name} is damaged: ")
    vol, quoted = _level("vol", market.vol), tuple(map(Quoted._make, market.quoted))
    underlying = market.underlying or ""
    return Snapshot(market.carry(), vol, market.as_of, market.hours_to_close, underlying, quoted)


def _validated(document: dict[str, Any], prefix: str = "") -> _Market:
    try:
        return _Market.model_validate(document)
    except pydantic.ValidationError as error:
        first = error.errors(include_input=False)[0]
    steps = (f"[{x}]" if isinstance(x, int) else f".{x:.40}" for x in first["loc"])
    path = re.sub(r"\.<\w+>", "", "".join(steps))[1:]
    reason = first["msg"].removeprefix("Value error, ")
    raise InputValueError(f"{prefix}{path}{'' if reason.startswith('[') else ': '}{reason}")


def _level(name: str, level: float | _Curve | _Surface) -> float | Pillars | Surface:
    if isinstance(level, _Surface):
        return Surface(tuple(level.times), tuple(map(tuple, level.forward_vols)), level.carry())
    if isinstance(level, _Curve):
        times, values = (tuple(numbers) for _, numbers in level)
        return Pillars(name, times, values, tuple(map(span, times)))
    return level


def _fields(level: Pillars | Surface) -> dict[str, Any]:
    if isinstance(level, Pillars):
        return {"times": level.times, "vols" if level.name == "vol" else "rates": level.values}
    return {"times": level.times, "forward_vols": level.forward_vols, **vars(level.carry)}
