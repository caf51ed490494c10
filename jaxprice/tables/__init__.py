"""Files and DataFrames in and out: histories, books, chains, curves, markets and backtests."""

import lazy_loader

# The names load on first use, so that reading a file does not import JAX. __init__.pyi repeats
# them for type checkers: `attach_stub` cannot follow an import from outside this folder.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    "jaxprice",
    submod_attrs={
        "_io.book": ["read_book"],
        "_io.chain": ["read_chain"],
        "_io.curves": ["read_forwards", "read_rates"],
        "_io.history": ["read_history"],
        "_io.market.files": ["read_market"],
        "_workflows.backtest": ["Backtest", "backtest"],
        "_workflows.book.pricing": ["price_book"],
        "_workflows.chain.fit": ["ChainFit", "fit_chain"],
        "_workflows.chain.fit.saving": ["save_market"],
        "_workflows.chain.vols": ["chain_vols"],
    },
)
