"""Contracts and markets of any shape, taken a few at a time so that memory stays bounded."""

import math
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import Capability, Vanilla
from ..._models.base import ModelWithVol
from ..._numerics.lookup import pick
from ..._runtime.inputs import Inputs
from .scheme import Scheme, has_local_variance
from .segments import Segments, cut_into_segments
from .today import Contracts

Module = TypeVar("Module", bound=Inputs)

# A tile's width is at most these multiples of the total vols at expiry and at the first date.
_TILE_AT_EXPIRY, _TILE_AT_FIRST = 1.2, 3.0


class Book(NamedTuple):
    """The inputs of one call. An `index` lists places in their flattened shape."""

    contract: Vanilla
    model: ModelWithVol
    elapsed: Array
    wanted: Array
    shape: tuple[int, ...]

    def scales_with_strike(self, scheme: Scheme) -> bool:
        """Whether a price over its strike depends on only the spot over the strike.

        Such spots fall into tiles, each with one solution whatever else is in the book. Exercise
        at any moment needs today's grid to be too fine for a tile.
        """
        plain = Capability.CALL_OR_PUT in self.contract._declares
        return plain and self.model._is_lognormal and not scheme.in_steps

    def contracts(self, index: Array, scheme: Scheme) -> Contracts:
        """Those at `index`."""
        contract = self.contract
        fields = self.model.spot, contract.strike, contract.call, self.wanted, self.tile(scheme)
        own = (jnp.broadcast_to(self.at(x, index), index.shape) for x in fields)
        payoff = None
        if Capability.CALL_OR_PUT not in contract._declares:
            payoff = self._elements(contract, index)._map(
                lambda _, x, rule: None if rule.own_axes else jnp.broadcast_to(x, index.shape)
            )
        model = self._elements(self.model, index) if has_local_variance(self.model) else None
        return Contracts(*own, payoff, model)  # pyright: ignore[reportCallIssue]

    def segments(self, index: Array, scheme: Scheme) -> Segments:
        """Theirs."""
        contract, model = self._elements(self.contract, index), self._elements(self.model, index)
        return cut_into_segments(contract, model, self.elapsed, scheme, index.shape[0])

    def tile(self, scheme: Scheme) -> Array:
        """The width of each contract's tiles, in the log of the spot; or 0."""
        if not self.scales_with_strike(scheme):
            return jnp.zeros_like(self.elapsed)
        contract, model = jax.lax.stop_gradient((self.contract, self.model))
        first = term = contract.term
        if (dates := contract._exercise_dates) is not None:
            first = jnp.where(dates > 0, dates, term[..., None]).min(axis=-1)
        width = _TILE_AT_EXPIRY * model._total_vol(term)
        return jnp.minimum(jnp.minimum(width, _TILE_AT_FIRST * model._total_vol(first)), 1)

    def at(self, field: Array, index: Array, own_axes: int = 0) -> Array:
        """A field's elements at `index`, or its one element if it has no more."""
        axes, own = field.shape[: field.ndim - own_axes], field.shape[field.ndim - own_axes :]
        if all(size == 1 for size in axes):
            return field.reshape(own)
        if axes != self.shape:
            places = jnp.arange(math.prod(axes), dtype=jnp.int32).reshape(axes)
            index = pick(jnp.broadcast_to(places, self.shape).ravel(), index)
        return pick(field.reshape(-1, *own), index)

    def _elements(self, module: Module, index: Array) -> Module:
        return module._map(lambda _, field, rule: self.at(field, index, rule.own_axes))
