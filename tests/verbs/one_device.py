"""`shard_map` over one device, which types its arrays as it would over many."""

import jax

_MESH = jax.make_mesh((1, 1), ("book", "spare"), (jax.sharding.AxisType.Auto,) * 2)
_ROWS = jax.P("book")


def by_row(function, in_specs=_ROWS):
    """Results may not vary along the spare axis, and `check_vma` holds them to that."""
    return jax.shard_map(function, mesh=_MESH, in_specs=in_specs, out_specs=_ROWS)
