"""Importing this lets `jax.export` save and load functions that take or return our types."""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

import jax

import jaxprice

from .._models.vol_forecast import Forecast
from .._runtime.inputs import Inputs
from .._stored import dividend_grid


def _register(kind: type[Inputs], saved_as: type) -> None:
    """Static fields are saved by name as JSON, so a file depends on nothing inside Equinox."""
    arrays = [field.name for field in dataclasses.fields(kind) if not field.metadata.get("static")]

    def to_json(node_data: Any) -> bytes:
        module = jax.tree_util.PyTreeDef.from_node_data_and_children(
            jax.tree_util.default_registry,
            (kind, node_data),
            [jax.tree.structure(None)] * len(arrays),
        ).unflatten([])
        state = module.__getstate__()
        return json.dumps({name: state[name] for name in state if name not in arrays}).encode()

    def rebuilt(aux_data: dict[str, Any], children: Sequence[Any]) -> Inputs:
        module = object.__new__(kind)
        module.__setstate__(aux_data | dict.fromkeys(arrays))
        # A field that is newer than the file stays None.
        vars(module).update(zip(arrays, children, strict=False))
        return module

    jax.export.register_pytree_node_serialization(
        saved_as,
        serialized_name=f"jaxprice.{saved_as.__name__}",
        serialize_auxdata=to_json,
        deserialize_auxdata=json.loads,
        from_children=rebuilt,
    )


_register(jaxprice.FiniteDifference, dividend_grid())
for _kind in (Forecast, *(getattr(jaxprice, name) for name in dir(jaxprice))):
    if isinstance(_kind, type) and issubclass(_kind, Inputs):
        _register(_kind, _kind)
    elif isinstance(_kind, type) and issubclass(_kind, tuple):
        jax.export.register_namedtuple_serialization(
            _kind, serialized_name=f"jaxprice.{_kind.__name__}"
        )
