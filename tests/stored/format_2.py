"""What the files format-2.* hold. Commit 2384fb0 wrote them, as in objects.py."""

import pickle
from pathlib import Path

import equinox as eqx
import jax
import numpy as np

import jaxprice as jp


def later_nouns(scale=1.0):
    """The contracts and market data that format 1 does not have."""
    rates = jp.RateCurve([0.25, 2.0], scale * np.array([0.04, 0.03]))
    vols = jp.VolCurve([0.25, 1.0], scale * np.array([0.45, 0.3]))
    futures = jp.ForwardCurve([0.15, 1.0], scale * np.array([99.0, 96.0]), roll=True)
    skew = 0.2 * scale * np.exp(-0.2 * np.linspace(-4, 4, 25))
    surface = jp.VolSurface([0.5, 1.0], [skew, 1.1 * skew], spot=100.0, rate=0.05)
    return [
        jp.American(strike=100.0 * scale, term=1.0, first_exercise=0.5 * scale),
        jp.Bermudan(100.0 * scale, 1.0, [0.25, 0.5 * scale]),
        jp.AverageStrike(1.0, 10, multiplier=1.1 * scale),
        jp.Black(futures, vols, rates),
        jp.BlackScholes(spot=100.0 * scale, vol=surface, rate=rates),
    ]


if __name__ == "__main__":
    folder = Path(__file__).parent
    grids = [jp.FiniteDifference(), jp.FiniteDifference.fast(), jp.DividendGrid(96)]
    (folder / "format-2.pickle").write_bytes(pickle.dumps((grids, later_nouns())))
    eqx.tree_serialise_leaves(folder / "format-2.eqx", later_nouns())
    jax.config.update("jax_traceback_in_locations_limit", 0)
    exported = jax.export.export(jax.jit(lambda method, x: x + 1))(grids[2], 1.0)
    (folder / "format-2.export").write_bytes(exported.serialize())
