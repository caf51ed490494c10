"""The settings that trade work for accuracy, and the collocation and quadrature tables for them."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._numerics.quadrature import gauss_legendre
from ..._runtime.tuning import Tuning


class Scheme(NamedTuple):
    """How finely the boundary and the premium are resolved."""

    nodes: int  # Collocation nodes in time.
    points: int  # Quadrature points in the equation at each node.
    premium_points: int
    tolerance: float  # On the last Newton step. The error that is left is about its square.
    settling: float  # E-foldings toward the perpetual boundary after which it is taken as flat.
    two_boundaries: bool = True  # Whether any market may have two.
    grid: bool = True  # Whether a market with curves may fall back to the grid.

    def width(self, tuning: Tuning) -> int:
        """How many boundaries to solve at once: a multiple of the widest SIMD vector."""
        return 16 * max(1, tuning.boundary_points // (16 * self.nodes * self.points))


FAST = Scheme(nodes=4, points=5, premium_points=10, tolerance=3e-2, settling=4.0)
DEFAULT = Scheme(nodes=9, points=8, premium_points=20, tolerance=2e-3, settling=8.0)
PRECISE = Scheme(nodes=20, points=20, premium_points=48, tolerance=1e-5, settling=13.0)

TWO_BOUNDARY_POINTS = 96
MIN_DISTANCE = 1e-6  # The least resolved distance from either of two boundaries, in total vols.

MAX_ITERATIONS = 60

# Near expiry the boundary moves as √(t ln 1/t), which y^0.9, with y = √t, fits better than y does.
_POWER = 0.9
# Nodes are sparser near expiry, where an error in the boundary costs least.
_JACOBI_BETA = 2.5


class Quadrature(NamedTuple):
    """Quadrature over 0 < s < 1 with s = sin²θ, which smooths both √s and √(1 - s)."""

    sine: np.ndarray
    cosine: np.ndarray
    weights: np.ndarray


def sine_rule(count: int) -> Quadrature:
    """Gauss-Legendre in θ."""
    return _in_angle(*gauss_legendre(count))


def premium_rule(count: int) -> Quadrature:
    """Points clustered near s = 0, where gamma's integrand peaks for a spot near the boundary."""
    nodes, weights = gauss_legendre(count)
    return _in_angle(nodes * (0.15 + 0.85 * nodes), (0.15 + 1.7 * nodes) * weights)


def graded_rule(count: int) -> Quadrature:
    """Gauss-Legendre in asinh(θ / MIN_DISTANCE), to resolve a peak at any distance from s = 0."""
    nodes, weights = gauss_legendre(count)
    span = np.arcsinh(1 / MIN_DISTANCE)
    slopes = MIN_DISTANCE * span * np.cosh(span * nodes)
    return _in_angle(MIN_DISTANCE * np.sinh(span * nodes), slopes * weights)


def strip_rule(rule: Quadrature) -> Quadrature:
    """`rule` for the boundary, and then its negative for a flat boundary at today's level."""
    sine, cosine, weights = rule
    return Quadrature(
        np.tile(sine, 2), np.append(cosine, 0 * cosine + 1), np.append(weights, -weights)
    )


def _in_angle(nodes: np.ndarray, weights: np.ndarray) -> Quadrature:
    angle = np.pi / 2 * nodes
    return Quadrature(np.sin(angle), np.cos(angle), np.pi / 2 * np.sin(2 * angle) * weights)


def root_times(count: int) -> np.ndarray:
    """y = √(time left / horizon) at the nodes: the zeros of a Jacobi polynomial, and then 1."""
    a, b, k = 1.0, _JACOBI_BETA, np.arange(count - 1)
    total = 2 * k + a + b
    diagonal = (b * b - a * a) / (total * (total + 2))
    beside = 2 / total * np.sqrt(k * (k + a) * (k + b) * (k + a + b) / (total**2 - 1))
    zeros = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:], -1))
    return np.append((zeros + 1) / 2, 1.0)


def interpolation(count: int, at: np.ndarray) -> np.ndarray:
    """The matrix that takes f(y) / y at the nodes to f at `at`, for f = y^0.9 · a polynomial."""
    nodes = root_times(count)
    basis, known = (chebyshev.chebvander(2 * y - 1, count - 1) for y in (at, nodes))
    return basis @ np.linalg.inv(known) * at[..., None] ** _POWER * nodes ** (1 - _POWER)


class Collocation(NamedTuple):
    """Tables by node and quadrature point. A last point, at expiry, serves the European term."""

    root_lags: np.ndarray  # √s.
    to_d: np.ndarray  # From the depths to their term in d.
    weights: np.ndarray  # Of the quadrature, and 0 at the last point.
    at_strike: np.ndarray  # 1 at the last point, and 0 at the others.


def collocation(scheme: Scheme) -> Collocation:
    """The tables for a scheme's nodes and points."""
    nodes, rule = root_times(scheme.nodes), sine_rule(scheme.points)
    root_lags = np.outer(nodes, np.append(rule.sine, 1))
    to_earlier = interpolation(scheme.nodes, np.outer(nodes, np.append(rule.cosine, 0)))
    to_d = (to_earlier - np.diag(nodes)[:, None]) / root_lags[..., None]
    return Collocation(root_lags, to_d, np.append(rule.weights, 0), np.append(0 * rule.weights, 1))
