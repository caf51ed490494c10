"""Files and DataFrames in and out: histories, books, chains, curves, markets and backtests."""

import lazy_loader

# The public names are listed in __init__.pyi. They load on first use, so that reading a file does
# not import JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
