"""Importing this lets `jax.export` save and load functions that take or return our types."""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

import jax

from ._boundary import ExerciseBoundary
from ._contracts import American, Asian, European
from ._greeks import ExtraGreeks, Greeks
from ._implied import ImpliedVol
from ._inputs import Inputs
from ._methods.defaults import METHODS
from ._methods.optimal_exercise.scheme import Scheme
from ._models.black_scholes import BlackScholes, CashDividends
from ._models.empirical import Empirical
from ._models.moving_band import MovingBand
from ._models.vol_forecast import Forecast

_MODULES = (European, American, Asian, BlackScholes, CashDividends, Empirical, MovingBand, *METHODS)
_TUPLES = (Greeks, ExtraGreeks, ImpliedVol, ExerciseBoundary, Forecast)


def _register(kind: type[Inputs]) -> None:
    """Static fields are saved by name as JSON, so a file depends on nothing inside Equinox."""
    fields = dataclasses.fields(kind)
    static = [field.name for field in fields if field.metadata.get("static")]
    arrays = [field.name for field in fields if field.name not in static]

    def to_json(node_data: Any) -> bytes:
        module = jax.tree_util.PyTreeDef.from_node_data_and_children(
            jax.tree_util.default_registry,
            (kind, node_data),
            [jax.tree.structure(None)] * len(arrays),
        ).unflatten([])
        return json.dumps({name: getattr(module, name) for name in static}).encode()

    def rebuilt(aux_data: dict[str, Any], children: Sequence[Any]) -> Inputs:
        module = object.__new__(kind)
        vars(module).update(zip(arrays, children, strict=True))
        # JSON writes a named tuple as a list, and a scheme is the only one.
        for name, value in aux_data.items():
            vars(module)[name] = Scheme(*value) if isinstance(value, list) else value
        return module

    jax.export.register_pytree_node_serialization(
        kind,
        serialized_name=f"jaxprice.{kind.__name__}",
        serialize_auxdata=to_json,
        deserialize_auxdata=json.loads,
        from_children=rebuilt,
    )


for _kind in _MODULES:
    _register(_kind)
for _kind in _TUPLES:
    jax.export.register_namedtuple_serialization(
        _kind, serialized_name=f"jaxprice.{_kind.__name__}"
    )
