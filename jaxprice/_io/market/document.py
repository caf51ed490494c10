"""Format 1 of a saved market: a `Snapshot` as JSON, and back. docs/surface.md describes it."""

import datetime
import json
import re
from collections import Counter
from typing import Any

import numpy as np
from pydantic_core import SchemaValidator, ValidationError
from pydantic_core import core_schema as schema

from ..._curves.surface import MOST_SCORES, require_shapes
from ..._dates.years import MOST_DIVIDENDS, MOST_PILLARS
from ..._errors import InputValueError
from ..cells import quote
from ..cells.json_text import MARKET_FORMAT as FORMAT
from ..curves.pillars import Pillars
from .snapshot import Carry, Quoted, Snapshot, Surface, span

VERSION = 1

_VALUES = {"vol": "vols", "rate": "rates", "dividend_yield": "rates"}


def to_text(snapshot: Snapshot) -> str:
    """JSON with a line for each list of numbers, which keep every digit."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "underlying": snapshot.underlying or None,
        "as_of": snapshot.as_of and snapshot.as_of.isoformat(),
        "hours_to_close": snapshot.hours_to_close,
        **_carry_fields(snapshot.carry),
        "vol": _level_field(snapshot.vol),
        "quoted": [list(expiry) for expiry in snapshot.quoted],
    }
    # What could not be read back is not written.
    _snapshot(document)
    text = json.dumps(document, indent=2)
    return re.sub(r"\[\n[-+\d.e,\s]+\]", lambda x: json.dumps(json.loads(x[0])), text) + "\n"


def from_text(content: bytes | str) -> Snapshot:
    """The market, or a `ValueError` whose message can follow the name of the file."""
    try:
        content = content.removeprefix("\ufeff") if isinstance(content, str) else content
        document = json.loads(content, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputValueError(f"is damaged, cut short or not JSON: {error.msg} ({place})") from None
    except (UnicodeError, RecursionError):
        raise InputValueError("is damaged or not JSON") from None
    except ValueError as error:
        raise InputValueError(f"is damaged: {error!s:.100}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputValueError(f'is not a saved market, as it lacks "format": "{FORMAT}"')
    if type(version := document.get("version")) is int and version > VERSION:
        raise InputValueError(
            f"has format version {version!s:.20}, which is newer than the {VERSION} that this "
            "jaxprice reads; upgrade jaxprice"
        )
    try:
        return _snapshot(document)
    except ValueError as error:
        raise InputValueError(f"is damaged: {error}") from None


def _carry_fields(carry: Carry) -> dict[str, Any]:
    return {
        "spot": carry.spot,
        "rate": _level_field(carry.rate),
        "dividend_yield": _level_field(carry.dividend_yield),
        "dividends": [list(payment) for payment in carry.dividends],
    }


def _level_field(level: float | Pillars | Surface) -> Any:
    if isinstance(level, Pillars):
        return {"times": list(level.times), _VALUES[level.name]: list(level.values)}
    if isinstance(level, Surface):
        rows = [list(row) for row in level.forward_vols]
        return {"times": list(level.times), "forward_vols": rows, **_carry_fields(level.carry)}
    return level


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputValueError(f"it has {quote(key)} twice")
    return dict(pairs)


def _snapshot(document: dict[str, Any]) -> Snapshot:
    try:
        fields = _validator().validate_python(document)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        parts = (
            f"[{x}]" if isinstance(x, int) else f".{x:.40}" for x in first["loc"] if x not in _FORMS
        )
        raise InputValueError(f"{''.join(parts)[1:]}: {first['msg']}") from None
    try:
        as_of = fields["as_of"] and datetime.date.fromisoformat(fields["as_of"])
    except ValueError:
        raise InputValueError(f"as_of: {quote(fields['as_of'])} is not a date") from None
    quoted = tuple(map(Quoted._make, fields["quoted"]))
    _require_rising("quoted", [expiry.term for expiry in quoted])
    vol, underlying = _level("vol", fields["vol"]), fields["underlying"] or ""
    return Snapshot(_carry(fields), vol, as_of, fields["hours_to_close"], underlying, quoted)


def _carry(fields: dict[str, Any]) -> Carry:
    rates: Any = (_level(name, fields[name]) for name in ("rate", "dividend_yield"))
    return Carry(fields["spot"], *rates, dividends=tuple(map(tuple, fields["dividends"])))


def _level(name: str, field: Any) -> float | Pillars | Surface:
    if isinstance(field, float):
        return field
    times = tuple(field["times"])
    _require_rising(f"{name}.times", field["times"])
    if "forward_vols" in field:
        rows = tuple(map(tuple, field["forward_vols"]))
        if len(set(map(len, rows))) > 1:
            raise InputValueError("vol.forward_vols: its rows differ in length")
        require_shapes(np.shape(times), np.shape(rows))
        return Surface(times, rows, _carry(field))
    if len(values := tuple(field[_VALUES[name]])) != len(times):
        raise InputValueError(
            f"{name}: it has {len(times)} times but {len(values)} {_VALUES[name]}"
        )
    return Pillars(name, times, values, tuple(map(span, times)))


def _require_rising(name: str, times: list[float]) -> None:
    if not (rising := np.diff(times) > 0).all():
        raise InputValueError(f"{name}[{rising.argmin() + 1}]: it is not later than the one before")


# pydantic puts these in the path to a fault, where they would only confuse.
_FORMS = _NUMBER, _CURVE, _SURFACE = "<number>", "<curve>", "<surface>"


def _form(field: Any) -> str:
    if not isinstance(field, dict):
        return _NUMBER
    return _SURFACE if "forward_vols" in field else _CURVE


def _validator() -> SchemaValidator:
    def number(**bounds: Any) -> Any:
        return schema.float_schema(allow_inf_nan=False, strict=True, **bounds)

    def many(item: Any, most: int, least: int = 1) -> Any:
        return schema.list_schema(item, min_length=least, max_length=most, fail_fast=True)

    def record(**fields: Any) -> Any:
        required = {name: schema.typed_dict_field(kind) for name, kind in fields.items()}
        return schema.typed_dict_schema(required, extra_behavior="forbid")

    def level(value: Any, name: str, surface: Any = None) -> Any:
        curve = record(times=times, **{name: many(value, MOST_PILLARS)})
        forms = {_NUMBER: value, _CURVE: curve, _SURFACE: surface or curve}
        return schema.tagged_union_schema(forms, _form)

    times = many(number(gt=0), MOST_PILLARS)
    carry = {
        "spot": number(gt=0),
        "rate": level(number(), "rates"),
        "dividend_yield": level(number(), "rates"),
        "dividends": many(many(number(ge=0), 2, 2), MOST_DIVIDENDS, 0),
    }
    surface = record(
        times=times, forward_vols=many(many(number(), MOST_SCORES), MOST_PILLARS), **carry
    )
    text = schema.nullable_schema(schema.str_schema(min_length=1, max_length=100, strict=True))
    return SchemaValidator(
        record(
            format=schema.literal_schema([FORMAT]),
            version=schema.int_schema(ge=1, strict=True),
            underlying=text,
            as_of=text,
            hours_to_close=number(ge=-24, le=24),
            vol=level(number(ge=0), "vols", surface=surface),
            quoted=many(many(number(ge=0), 3, 3), MOST_PILLARS, 0),
            **carry,
        )
    )
