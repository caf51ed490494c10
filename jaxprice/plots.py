"""Pictures of prices, Greeks, curves, exercise, histories and smiles. They need `jaxprice[plot]`.

Each function returns a matplotlib `Figure`, which a notebook shows and `figure.savefig(path)`
writes. Those that draw one panel take an `ax` to draw on. None changes matplotlib's settings.
"""

from ._plots.curves import buckets, curve
from ._plots.exercise import boundary, gain_curves
from ._plots.grids import strike_curves, surface
from ._plots.histories import moving_bands, trend
from ._plots.scores import backtest
from ._plots.smiles import smiles

__all__ = [
    "backtest",
    "boundary",
    "buckets",
    "curve",
    "gain_curves",
    "moving_bands",
    "smiles",
    "strike_curves",
    "surface",
    "trend",
]
