"""A baseline for arithmetic Asians, in NumPy: the cosine method of Zhang and Oosterlee.

B. Zhang and C. W. Oosterlee, "Efficient pricing of European-style Asian options under exponential
Lévy processes based on Fourier cosine expansions", SIAM J. Financial Math. 4(1), 2013, 399-426.

With R a step's log return, the log of the sum of the fixings over the spot follows from
Y = R + ln(1 + e^Y), from the last fixing back. Its density is a cosine series on one interval, and
a matrix of integrals takes the series of Y to the characteristic function of ln(1 + e^Y). That
matrix depends only on the interval, so it serves every date, many contracts and later calls.
"""

import functools
import math

import numpy as np
import scipy.fft


def cosine_puts(
    strike: np.ndarray,
    term: np.ndarray,
    vol: np.ndarray,
    *,
    spot: float,
    rate: float,
    fixings: int,
    groups: int,
    reach: float,
    density: float,
) -> np.ndarray:
    """Puts on even fixings, one for each strike, term and vol.

    Contracts of like variance form a group, with one interval. It holds the log of the sum on
    every date to `reach` standard deviations of the log return, and has `density` cosines for each
    of the group's least vol · √term in its length.
    """
    puts = np.empty(len(vol))
    for group in np.array_split(np.argsort(vol**2 * term), groups):
        contracts = strike[group] / spot, term[group], vol[group]
        puts[group] = _on_one_interval(*contracts, rate, fixings, reach, density)
    return spot * np.exp(-rate * term) * puts


def _on_one_interval(
    strikes: np.ndarray,
    years: np.ndarray,
    vols: np.ndarray,
    rate: float,
    fixings: int,
    reach: float,
    density: float,
) -> np.ndarray:
    """Puts on a spot of 1, not discounted."""
    gap, counts = years / fixings, np.arange(1, fixings + 1)[:, None]
    drifts, variances = (rate - vols**2 / 2) * gap, vols**2 * gap
    middles, widths = np.log(counts) + counts * drifts, reach * np.sqrt(counts * variances)
    low, high = float((middles - widths).min()), float((middles + widths).max())
    terms = math.ceil(density * (high - low) / (vols * np.sqrt(years)).min())
    frequencies = np.pi / (high - low) * np.arange(terms)[:, None]

    # A step's characteristic function, as it enters the coefficients of a series.
    step = np.exp(1j * frequencies * (drifts - low) - frequencies**2 * variances / 2)
    step *= 2 / (high - low)
    step[0] /= 2
    real, imaginary, matrix = step.real.copy(), step.imag.copy(), _integrals(low, high, terms)
    series = real
    for _ in range(fixings - 1):
        parts = matrix @ series
        series = real * parts[:terms] - imaginary * parts[terms:]

    level = np.clip(np.log(fixings * strikes), low, high)
    angles = frequencies * (level - low)
    cash = (level - low) * np.sinc(angles / np.pi)
    asset = np.exp(level) * (np.cos(angles) + frequencies * np.sin(angles)) - np.exp(low)
    return (series * (strikes * cash - asset / (fixings * (1 + frequencies**2)))).sum(axis=0)


@functools.cache
def _integrals(low: float, high: float, terms: int) -> np.ndarray:
    """∫ (1 + e^y)^(iu) cos(v (y - low)) dy by Clenshaw-Curtis, real parts above imaginary ones."""
    intervals = 4 * terms
    moments = np.zeros(intervals + 1)
    moments[::2] = 1 / (1 - np.arange(0, intervals + 1, 2) ** 2)
    weights = (high - low) / intervals * scipy.fft.dct(moments, 1)
    weights[[0, -1]] /= 2
    levels = low + (high - low) * (1 + np.cos(np.linspace(0, np.pi, intervals + 1))) / 2
    frequencies = np.pi / (high - low) * np.arange(terms)[:, None]
    angles = frequencies * np.log1p(np.exp(levels))
    cosines = weights * np.cos(frequencies * (levels - low))
    return np.vstack([np.cos(angles), np.sin(angles)]) @ cosines.T
