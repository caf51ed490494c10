"""Pickles from version 0.1 name the private file of each class and function. Some have moved."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and one that has its names now. Later pickles name only public modules.
MOVED = {
    "jaxprice._boundary": "jaxprice",
    "jaxprice._exercise": "jaxprice",
    "jaxprice._greeks": "jaxprice",
    "jaxprice._implied": "jaxprice",
    "jaxprice._implied.status": "jaxprice",
    "jaxprice._methods.dividend_grid": "jaxprice",
    "jaxprice._pricing": "jaxprice",
    "jaxprice._sampling": "jaxprice",
    "jaxprice.tables._book_pricing": "jaxprice.tables",
}


class _Importer(Loader):
    """Makes an old module when `pickle` asks for it, and not before."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        new = import_module(MOVED[module.__name__])
        vars(module).update({name: getattr(new, name) for name in new.__all__})


def install() -> None:
    """Let Python import the modules in `MOVED`."""
    sys.meta_path.append(_Importer())
