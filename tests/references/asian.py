"""Slow prices of arithmetic Asian puts that share no code and no quadrature with the library.

The spot is 1. Calls follow from put-call parity.
"""

from typing import Any

import numpy as np

from tests.references import optional

mpmath = optional.package("mpmath")


def fourier_put(
    strikes: np.ndarray, times: np.ndarray, vol: float, drift: float, nodes: int = 2048
) -> np.ndarray:
    """E[max(strike - A, 0)] for the mean A over ascending `times`, not discounted.

    The log of the sum of fixings is held as a Fourier series on one fixed interval, where a step
    of any length is a multiplication. `nodes` must resolve the density's sharpest feature.
    """
    return weighted_put(strikes, np.exp(drift * times) / len(times), vol**2 * times, nodes)


def weighted_put(
    strikes: np.ndarray, forwards: np.ndarray, variances: np.ndarray, nodes: int = 2048
) -> np.ndarray:
    """The same for a sum of prices with these forwards, and these total variances of their logs."""
    total_vol = np.sqrt(variances[-1])
    low, high = -(total_vol**2) / 2 - 9 * total_vol, min(10 * total_vol, 36)
    spacing = (high - low) / nodes
    levels = low + spacing * np.arange(nodes)
    frequencies = 2 * np.pi * np.fft.rfftfreq(nodes, spacing)[: nodes // 4]
    # With a smooth cutoff, a density narrower than the spacing keeps its moments and does not ring.
    taper = np.exp(-36 * (frequencies / frequencies[-1]) ** 16)
    masses, later = np.full(nodes, 1 / nodes), 0.0
    series = np.ones(0)
    for forward, gap in zip(forwards[::-1], np.diff(variances, prepend=0)[::-1], strict=True):
        points = np.log((forward + later * np.exp(levels)) / (forward + later))
        later += forward
        series = taper * _transform((points - low) / spacing, masses)
        series *= np.exp(gap / 2 * (1j * frequencies - frequencies**2))
        masses = np.fft.irfft(series, nodes)

    ratios = np.asarray(strikes, float)[:, None] / later
    reach = np.clip(np.log(ratios), low, high) - low
    rates = 1j * frequencies[1:]
    cash = np.hstack([reach, 2 * np.expm1(rates * reach) / rates])
    asset = np.hstack([np.expm1(reach), 2 * np.expm1((1 + rates) * reach) / (1 + rates)])
    return later * ((ratios * cash - np.exp(low) * asset) @ series).real / (high - low)


def _transform(positions: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """The low frequencies of masses between nodes: blur them onto the nodes, then unblur."""
    nodes, variance = len(masses), 3.2
    near = np.rint(positions).astype(int)[:, None] + np.arange(-15, 16)
    blur = np.exp(-((near - positions[:, None]) ** 2) / (2 * variance))
    blurred = np.bincount((near % nodes).ravel(), (blur * masses[:, None]).ravel(), nodes)
    angles = 2 * np.pi * np.arange(nodes // 4) / nodes
    unblur = np.exp(variance * angles**2 / 2) / np.sqrt(2 * np.pi * variance)
    return np.fft.rfft(blurred)[: nodes // 4] * unblur


def laplace_put(strike: float, term: float, vol: float, drift: float) -> float:
    """The same for a continuous average, by inverting Geman and Yor's Laplace transform."""
    with mpmath.workdps(30 + int(2 / (vol**2 * term))):
        variance = mpmath.mpf(vol) ** 2
        nu, z = 2 * drift / variance - 1, 2 / (variance * term * strike)
        shift = max(0, 2 + 2 * nu)  # It keeps the poles inside the contour.

        def transform(rate: Any) -> Any:
            rate += shift
            root = mpmath.sqrt(2 * rate + nu**2)
            a, b = (root - nu) / 2 - 1, (root + nu) / 2 + 2
            kummer = z**a * mpmath.gammaprod([b], [a + b]) * mpmath.hyp1f1(a, a + b, -z)
            return kummer / (rate * (rate - 2 - 2 * nu))

        clock = variance * term / 4
        call = mpmath.invertlaplace(transform, clock) * mpmath.exp(shift * clock) / clock
        forward = mpmath.hyp1f1(1, 2, mpmath.mpf(drift) * term)
        return float(call - forward + strike)
