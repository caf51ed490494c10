"""What contracts, models and methods share: checked numeric fields that broadcast."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, TypeVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from .._errors import InputValueError
from .._numerics.tracing import guards_transfers, is_eager, own_transfers
from .._stored import migrated
from .notes import ArrayNotes

Numbers: TypeAlias = ArrayLike | Sequence[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_ranges: ArrayNotes[tuple[float, float]] = ArrayNotes()


class Rule(NamedTuple):
    """What a field must be. `holds` takes NumPy and JAX arrays alike, and is false of NaN."""

    wanted: str
    holds: Callable[[Any], Any]
    placeholder: float  # Priced in place of a bad element, whose result is then masked.
    own_axes: int = 0  # Last axes that belong to one element, such as a schedule's dates.


ANY_NUMBER = Rule("a number", lambda x: True, 0.0)
FINITE = Rule("a finite number", lambda x: abs(x) < np.inf, 0.0)
POSITIVE = Rule("positive and finite", lambda x: (x > 0) & (x < np.inf), 1.0)
NON_NEGATIVE = Rule("finite and not negative", lambda x: (x >= 0) & (x < np.inf), 1.0)
SHARE = Rule("between 0 and 1", lambda x: (x >= 0) & (x <= 1), 0.0)
FLAG = Rule("True or False", lambda x: (x == 0) | (x == 1), True)


def on_host(value: Any) -> bool:
    """Whether `value` holds no JAX array or tracer, and so may be looked at."""
    return not any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value))


def require(name: str, values: np.ndarray, good: np.ndarray, wanted: str) -> None:
    """Raise `ValueError` for the first of `values` that is not `good`."""
    if np.all(good):
        return
    values, good = np.broadcast_arrays(values, good)
    index = tuple(int(i) for i in np.unravel_index(np.argmin(good), good.shape))
    place = f" at index {index[0] if len(index) == 1 else index}" if index else ""
    raise InputValueError(f"{name} must be {wanted}, but is {values[index]}{place}")


def host_numbers(name: str, value: Any) -> np.ndarray:
    """Python or NumPy numbers as a NumPy array of floats."""
    try:
        values = (
            np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value)
        )
    except ValueError:
        raise InputValueError(f"{name} must be a rectangular array, but its rows differ") from None
    if values.dtype.kind == "O" and not any(isinstance(v, str | bytes) for v in values.flat):
        try:
            return values.astype(float)
        except (TypeError, ValueError):
            pass
    if values.dtype.kind not in "fiu" and values.dtype != jnp.bfloat16:
        raise InputValueError(
            f"{name} must be a number or an array of numbers, but is {value!r:.80}"
        )
    return values if values.dtype.kind == "f" else values.astype(float)


def checked(name: str, value: Any, rule: Rule) -> Array:
    """A field as a JAX array of floats, after checking whatever was given on the host."""
    if type(value) is float and rule.holds(value):
        return _scalar(value)
    if not on_host(value):
        array = jnp.asarray(value)
        if jnp.issubdtype(array.dtype, jnp.complexfloating):
            raise InputValueError(f"{name} must be real, but has dtype {array.dtype}")
        return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)
    values = host_numbers(name, value)
    require(name, values, rule.holds(values), rule.wanted)
    return _scalar(float(value)) if type(value) in (int, float) else to_device(values)


def checked_flag(name: str, value: Any) -> Array:
    """A field as a JAX array of bools."""
    if type(value) is bool:
        return _scalar(np.bool_(value))
    if not on_host(value):
        array = jnp.asarray(value)
        if array.dtype != bool:
            raise InputValueError(f"{name} must be {FLAG.wanted}, but has dtype {array.dtype}")
        return array
    values = np.asarray(value)
    require(name, values, FLAG.holds(values), FLAG.wanted)
    return to_device(values.astype(bool)) if values.ndim else _scalar(np.bool_(values))


def to_device(values: np.ndarray | Array) -> Array:
    """A copy as a JAX array. `jnp.array` would compile a program for each new shape."""
    # The caller's own array is what a transfer guard is there to notice.
    if not is_eager() or guards_transfers():
        return jnp.array(values)
    return jax.device_put(np.array(values, jax.dtypes.canonicalize_dtype(values.dtype)))


def _scalar(value: float | np.bool_) -> Array:
    """A Python float stays weakly typed, so it takes the precision of the arrays beside it."""
    if not is_eager():
        return jax.device_put(value)
    with own_transfers():
        return _unchanged(value)


@jax.jit
def _unchanged(value: Any) -> Array:
    """It takes a sixth of the time of `jax.device_put`."""
    return value


def note_range(array: Array, values: np.ndarray | float) -> Array:
    """`array`, with a note of the least and greatest of the `values` that it holds."""
    if not isinstance(values, np.ndarray):
        _ranges[array] = values, values
    elif values.size:
        _ranges[array] = float(values.min()), float(values.max())
    return array


def plain_method(function: Function) -> Function:
    """A method that every eager call runs, and that nobody passes to a transformation.

    Equinox makes a pytree of an ordinary bound method, which takes as long as a European's price.
    """
    return cast(Function, property(lambda self: functools.partial(function, self)))


class Inputs(eqx.Module):
    """A module whose fields named in `_rules` broadcast against those of the other modules."""

    _rules: ClassVar[dict[str, Rule]] = {}
    # Fields that hold a private named tuple. They are stored as plain ones, which name no module.
    _named_tuples: ClassVar[dict[str, type]] = {}

    def __check_init__(self) -> None:
        broadcast_shape(self)

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self)
        return state | {name: state[name] and tuple(state[name]) for name in self._named_tuples}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = migrated(type(self), state)
        named = {
            name: state[name] and kind(*state[name]) for name, kind in self._named_tuples.items()
        }
        vars(self).update(state | named)

    @plain_method
    def _note_ranges(self, **given: Any) -> None:
        """Note the least and greatest element of each field that was made from host numbers.

        A method can then refuse a contract that does not suit the model, or leave out code that
        cannot be needed, without reading a device. The note goes wherever the array does.
        """
        state = vars(self)
        for name, value in given.items():
            if type(value) is float:
                note_range(state[name], value)
            elif not isinstance(value, Inputs) and on_host(value):
                note_range(state[name], host_numbers(name, value))

    @plain_method
    def _known_range(self, name: str) -> tuple[float, float] | None:
        """What was noted of the array that is now in this field, if anything."""
        return _ranges.get(getattr(self, name))

    @plain_method
    def _replace(self, **fields: Any) -> Self:
        """A copy with other values, unchecked."""
        copy = object.__new__(type(self))
        state = vars(self)
        assert fields.keys() <= state.keys(), f"{type(self).__name__} lacks one of {list(fields)}"
        vars(copy).update(state, **fields)
        return copy

    @plain_method
    def _parts(self) -> dict[str, "Inputs"]:
        """The fields that are modules of inputs themselves."""
        return {name: value for name, value in vars(self).items() if _is_inputs(type(value))}

    def _with_padded_dates(self) -> Self:
        """A copy with its schedule or history padded to a shared length. No result shows it."""
        parts = {name: part._with_padded_dates() for name, part in self._parts().items()}
        return self._replace(**parts) if parts else self

    def _map(self, function: Callable[[str, Array, Rule], Any]) -> Self:
        """A copy with `function(name, value, rule)` for each such field, nested ones too."""
        fields: dict[str, Any] = {
            name: function(name, value, rule)
            for name, rule in self._rules.items()
            if (value := getattr(self, name)) is not None and not _is_inputs(type(value))
        }
        parts = {name: part._map(function) for name, part in self._parts().items()}
        return self._replace(**fields, **parts)

    def _sanitised(self) -> tuple[Self, Array]:
        """A copy with placeholders for bad elements, and the mask of the good ones."""
        valid = jnp.asarray(True)
        fields: dict[str, Any] = {}
        for name, rule in self._rules.items():
            value = getattr(self, name)
            if not isinstance(value, Inputs | None) and rule is not FLAG:
                good = rule.holds(value)
                fields[name] = jnp.where(good, value, rule.placeholder)
                valid &= good.all(axis=tuple(range(-rule.own_axes, 0)))
        for name, part in self._parts().items():
            fields[name], good = part._sanitised()
            valid &= good
        return self._replace(**fields), valid


@functools.cache
def _is_inputs(kind: type) -> bool:
    """`isinstance` is slow for an abstract class."""
    return issubclass(kind, Inputs)


def field_shapes(*modules: Inputs) -> list[tuple[str, tuple[int, ...]]]:
    """The name of each field that broadcasts, nested ones too, and its shape less its own axes."""
    shapes = []
    for module in modules:
        rules = module._rules
        for name, value in vars(module).items():
            if _is_inputs(type(value)):
                shapes += field_shapes(value)
            elif name in rules and value is not None:
                shape = value.shape if hasattr(value, "shape") else np.shape(value)
                shapes.append((name, shape[: len(shape) - rules[name].own_axes]))
    return shapes


def broadcast_shape(*modules: Inputs) -> tuple[int, ...]:
    """The shape of a result: every field's, less its own axes, broadcast together."""
    return common_shape(field_shapes(*modules))


def common_shape(shapes: list[tuple[str, tuple[int, ...]]]) -> tuple[int, ...]:
    """Named shapes broadcast together, or a `ValueError` that names them."""
    if not any(shape for _, shape in shapes):
        return ()
    try:
        return jnp.broadcast_shapes(*(shape for _, shape in shapes))
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes if shape)
        raise InputValueError(
            f"shapes do not broadcast: {listed}. For a grid give each its own axis, "
            "as in strike=strikes[:, None]"
        ) from None


def in_one_precision(tree: Any) -> Any:
    """`tree` with its floats at the widest precision among its arrays, and float32 at least."""

    def is_float(x: Any) -> bool:
        return jnp.issubdtype(jnp.result_type(x), jnp.floating)

    types = [jax.typeof(x) for x in jax.tree.leaves(tree) if is_float(x)]
    deciding = [t for t in types if not t.weak_type] or types
    dtype = jnp.float64 if any(t.dtype == jnp.float64 for t in deciding) else jnp.float32
    return jax.tree.map(lambda x: jnp.asarray(x).astype(dtype) if is_float(x) else x, tree)
