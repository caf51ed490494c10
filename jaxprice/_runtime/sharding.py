"""Keeping sharded inputs where they are: each device prices its own elements.

Left to itself, XLA gathers every input onto every device before a loop over chunks.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
from jax.sharding import AbstractMesh, Mesh, NamedSharding, PartitionSpec

from .._numerics.tracing import is_symbolic
from .inputs import Inputs, Rule, broadcast_shape

Result = TypeVar("Result")


class DeviceLayout(NamedTuple):
    """How a call is split: a spec for each leaf of the inputs, and one for the results."""

    mesh: Mesh | AbstractMesh
    inputs: tuple[PartitionSpec, ...]
    result: PartitionSpec


def layout_of(modules: tuple[Inputs, ...]) -> DeviceLayout | None:
    """The split that the inputs already have, or None if there is none."""
    if jax.device_count() == 1:
        return None
    shape = broadcast_shape(*modules)
    if is_symbolic(*shape):
        return None
    meshes: list[Mesh | AbstractMesh] = []
    split: list[Any] = [None] * len(shape)

    def note(_: str, array: Any, rule: Rule) -> None:
        sharding = _sharding_of(array, rule.own_axes)
        if sharding is None or (meshes and sharding.mesh.shape != meshes[0].shape):
            return
        rank = array.ndim - rule.own_axes
        for axis, names in enumerate(tuple(sharding.spec)[:rank], start=len(shape) - rank):
            taken = {name for entry in split for name in jax.tree.leaves(entry)}
            if names and split[axis] is None and taken.isdisjoint(jax.tree.leaves(names)):
                split[axis] = names
                meshes.append(sharding.mesh)

    def spec(_: str, array: Any, rule: Rule) -> PartitionSpec:
        sizes = jax.typeof(array).shape
        sizes = sizes[: len(sizes) - rule.own_axes]
        along = zip(sizes, split[len(shape) - len(sizes) :], strict=True)
        return PartitionSpec(*(None if size == 1 else names for size, names in along))

    for module in modules:
        module._map(note)
    if not meshes:
        return None
    leaves = jax.tree.leaves([module._map(spec) for module in modules])
    specs = (leaf if isinstance(leaf, PartitionSpec) else PartitionSpec() for leaf in leaves)
    return DeviceLayout(meshes[0], tuple(specs), PartitionSpec(*split))


def on_each_device(
    function: Callable[..., Result], modules: tuple[Inputs, ...], layout: DeviceLayout
) -> Result:
    """`function(*modules)`, with each device given its own elements as if they were all."""
    leaves, structure = jax.tree.flatten(modules)
    if layout.mesh.are_all_axes_explicit:
        wanted = [NamedSharding(layout.mesh, spec) for spec in layout.inputs]
        leaves = jax.sharding.reshard(leaves, wanted)
    return jax.shard_map(
        lambda *local: function(*structure.unflatten(local)),
        mesh=layout.mesh,
        in_specs=layout.inputs,
        out_specs=layout.result,
        check_vma=False,
    )(*leaves)


def _sharding_of(array: Any, own_axes: int) -> NamedSharding | None:
    """An array's sharding over several devices, as far as it can be known."""
    typed = jax.typeof(array).sharding
    mesh = typed.mesh
    if mesh.empty or mesh.size == 1 or mesh.manual_axes:
        return None
    if not isinstance(array, jax.core.Tracer):  # pyright: ignore
        return array.sharding if isinstance(array.sharding, NamedSharding) else None
    if mesh.explicit_axes:
        return typed
    # A tracer on an automatic mesh does not say how it is split; the first axis is the custom.
    for axis, size in enumerate(array.shape[: array.ndim - own_axes]):
        if size > 1 and size % mesh.size == 0:
            return NamedSharding(mesh, PartitionSpec(*[None] * axis, mesh.axis_names))
    return None
