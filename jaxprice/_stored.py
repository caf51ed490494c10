"""Every migration of a stored format. It imports no JAX until something old is opened.

Pickles of format 1 name the private module of each class and function, and those of format 2 only
public modules. Either may lack fields that a class has today. Equinox checkpoints hold the array
fields in order, so a new field comes last and is None by default, and they need no migration.
Priced books and saved markets have one format each.
"""

import functools
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from ._errors import InputTypeError

State = dict[str, Any]

# Each public module, and the private ones under which format 1 knows its names.
_FORMAT_1 = {
    "jaxprice": (
        "_boundary _contracts _exercise _greeks _implied _implied.status _pricing _sampling "
        "_methods.average_quadrature _methods.closed_form _methods.cylinder_sum "
        "_methods.dividend_grid _methods.optimal_exercise _methods.predicted_exercise "
        "_methods.optimal_exercise.scheme _models.vol_forecast "
        "_models.black_scholes _models.empirical _models.moving_band"
    ),
    "jaxprice.tables": (
        "tables._backtest tables._book tables._book_pricing tables._chain tables._history"
    ),
    "jaxprice.plots": "_plots.exercise _plots.grids _plots.histories _plots.scores _plots.smiles",
}
OLD_MODULES = {f"jaxprice.{old}": new for new, olds in _FORMAT_1.items() for old in olds.split()}

# For a class and its subclasses, the fields that older pickles lack.
_ADDED_FIELDS: dict[str, State] = {
    "American": {"first_exercise": None},
    "Curve": {"_traced_times": False},
    "Empirical": {"forward": None},
    "ForwardCurve": {"_option_leads": ()},
    "FiniteDifference": {"steps": None, "_preset": None, "_boundaries": 2, "_forward_mode": False},
}


def migrated(kind: type, state: State) -> State:
    """The fields of a stored contract, model or method, as its class has them today."""
    for base in kind.__mro__:
        state = _ADDED_FIELDS.get(base.__name__, {}) | state
    if "_fast" in state:
        state["_preset"] = "fast" if state.pop("_fast") else None
    return state


@functools.cache
def dividend_grid() -> type:
    """What a pickle or an exported function finds as `DividendGrid`. It opens as its successor."""
    successor = import_module("jaxprice").FiniteDifference

    class DividendGrid(successor):
        def __init__(self, *_: object, **__: object) -> None:
            raise InputTypeError("DividendGrid is gone; use FiniteDifference(steps=) or .precise()")

        def __setstate__(self, state: State) -> None:
            object.__setattr__(self, "__class__", successor)
            self.__setstate__(state)

    return DividendGrid


def old_names(module: str) -> Callable[[str], Any]:
    """A `__getattr__` that finds the names which a pickle may look for in `module`."""

    def find(name: str) -> Any:
        if name == "DividendGrid":
            return dividend_grid()
        if module in OLD_MODULES and name in (home := import_module(OLD_MODULES[module])).__all__:
            return getattr(home, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _Importer(Loader):
    """Makes an old module when `pickle` asks for it, unless a file still has that name."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in OLD_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = old_names(module.__name__)


def install() -> None:
    """Let Python import the old modules."""
    sys.meta_path.append(_Importer())
