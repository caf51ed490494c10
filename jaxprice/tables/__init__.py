"""Files and DataFrames in and out: price histories, books, option chains and backtests."""

from typing import TYPE_CHECKING

__all__ = ["backtest", "price_book", "read_book", "read_chain", "read_history"]

if TYPE_CHECKING:
    from ._backtest import backtest
    from ._book import read_book
    from ._book_pricing import price_book
    from ._chain import read_chain
    from ._history import read_history
else:
    # Names load on first use, so that reading a file does not import JAX.
    _HOMES = {
        "backtest": "_backtest",
        "price_book": "_book_pricing",
        "read_book": "_book",
        "read_chain": "_chain",
        "read_history": "_history",
    }

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
