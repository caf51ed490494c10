"""How far a result may be from the CPU's in float64."""

import numpy as np

# Arrays by name. Where a reference is masked, nothing is compared.
Results = dict[str, np.ndarray]

# The most that a result may be off, as a share of the largest of its kind in the row.
# On a grid, second derivatives are differences of rounded values, so they are held apart.
_FLOAT64_AND_FLOAT32 = {
    "price": (1e-6, 5e-5),
    "Greeks": (1e-4, 2e-3),
    "grid curvature": (1e-4, 3e-2),
    "vol": (1e-5, 5e-4),
    "extra Greeks": (1e-4, 1e-2),
    "boundary": (1e-6, 1e-3),
    "exercise time": (1e-6, 1e-3),
    "standard error": (1e-6, 3e-3),
    # Rounding can move a window over the edge of its cell.
    "cells": (1e-6, 2e-2),
    "scores": (1e-6, 3e-3),
    "text": (0.0, 0.0),
    # A GPU adds the terms of a scatter in no fixed order.
    "second run": (1e-9, 5e-5),
}
TOLERANCES = {
    precision: {group: both[place] for group, both in _FLOAT64_AND_FLOAT32.items()}
    for place, precision in enumerate(("float64", "float32"))
}
# A quote says too little about its vol where vega is less.
MIN_VEGA = 2.0

_KINDS = {
    "Greeks": ("delta", "gamma", "vega", "theta", "rho", "dividend_rho", "gradient"),
    "vol": ("vol", "bid_vol", "mid_vol", "ask_vol"),
    "extra Greeks": ("vanna", "volga", "charm"),
    "boundary": ("lower", "upper"),
    "exercise time": ("exercise_time",),
    "standard error": ("standard_error",),
    "cells": ("cells",),
    "scores": ("score",),
}
_CURVATURES = ("gamma", "theta", "vanna", "volga", "charm")


def _group(kind: str, on_grid: bool) -> str:
    word = kind.split()[0].removeprefix("position_")
    if on_grid and word in _CURVATURES:
        return "grid curvature"
    return next((group for group, words in _KINDS.items() if word in words), "price")


def error(found: np.ndarray, right: np.ndarray) -> float:
    """The largest, or the share of texts that differ. It is NaN if a result is, on either side."""
    used = ~np.ma.getmaskarray(right)
    if found.shape != right.shape or not used.any():
        return np.nan
    found, right = found[used], np.ma.getdata(right)[used]
    if "U" in (found.dtype.kind, right.dtype.kind):
        return float(np.mean(found.astype(str) != right.astype(str)))
    # A Greek may be 0 throughout, as vega is under a model with no vol. A boundary may be infinite.
    scale, differs = np.abs(right[np.isfinite(right)]).max(initial=1e-9), found != right
    return float(np.abs(found[differs] - right[differs]).max(initial=0) / scale)


def errors(found: Results, right: Results, on_grid: bool) -> dict[str, tuple[str, float]]:
    """The group in `TOLERANCES` and the error of each kind of result."""
    return {
        kind: (
            "text" if expected.dtype.kind == "U" else _group(kind, on_grid),
            error(found[kind], expected) if kind in found else np.nan,
        )
        for kind, expected in right.items()
    }
