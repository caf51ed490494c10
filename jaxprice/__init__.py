"""European, American, Bermudan and Asian option prices in JAX.

A contract says what is paid, a model how the price moves, and a method how the expectation is
computed. Verbs such as `price`, `greeks` and `implied_vol` take them.
"""

import sys
from importlib import import_module

import lazy_loader

from . import _stored

__version__ = "0.3.0"

# The public names are listed in __init__.pyi. They load on first use, so that the command line can
# answer --help without importing JAX.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name not in __all__:
        return _stored.old_names(__name__)(name)
    globals()[name] = _load(name)
    import_module("._verbs.export", __name__)
    return globals()[name]


_stored.install()
# A program may load an exported function before it uses any of the names.
if "jax" in sys.modules:
    import_module("._verbs.export", __name__)
