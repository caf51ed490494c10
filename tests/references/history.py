"""Prices from history in plain NumPy, written apart from the code under test."""

import math

import numpy as np
from scipy.special import ndtr


def lognormal_history(days, vol=0.3, drift=0.0, seed=0, start=100.0):
    moves = np.random.default_rng(seed).normal(drift / 252, vol / math.sqrt(252), days - 1)
    return start * np.exp(np.concatenate([[0.0], moves.cumsum()]))


def garch_histories(count, days, seed=0, vol=0.3, reaction=0.07, memory=0.91):
    """GARCH(1, 1) histories as rows, and each one's variance for the day after its last."""
    random, usual = np.random.default_rng(seed), vol**2 / 252
    variance, moves = np.full(count, usual), np.zeros((days, count))
    for day in range(1, days):
        moves[day] = np.sqrt(variance) * random.normal(size=count)
        variance = usual * (1 - reaction - memory) + reaction * moves[day] ** 2 + memory * variance
    return 100 * np.exp(moves.cumsum(0).T), variance


def plain_windows(history, times, carry, geometric=False, vol=None):
    """Each window's average over the spot, with the mean on every date at the forward."""
    lags = np.maximum(np.floor(times * 252 + 0.501), 1).astype(int)
    returns = np.diff(np.log(history))
    walk = np.concatenate([[0.0], np.cumsum(returns - returns.mean())])
    count = walk.size - lags[-1]
    paths = np.lib.stride_tricks.sliding_window_view(walk, count)[lags]
    paths -= walk[:count]
    rounding = np.minimum.outer(times * 252, times * 252).sum() / np.minimum.outer(lags, lags).sum()
    rescaling = 1 if vol is None else vol / math.sqrt(252) / returns.std(ddof=1)
    paths *= math.sqrt(rounding) * rescaling
    growth = np.exp(paths)
    to_forward = np.exp(carry * times) / growth.mean(1)
    if geometric:
        return np.exp(paths.mean(0) + np.log(to_forward).mean())
    return to_forward @ growth / times.size


def window_cells(history, fixings, dates=3, bands=6):
    """The band of each plain window on each date, as rows, for fixings at these whole lags."""
    logs = np.log(history)
    count, rows = logs.size - fixings[-1], []
    for date in range(dates):
        lag = fixings[-((date + 1) * len(fixings) // -dates) - 1]
        moves = logs[lag : lag + count] - logs[:count]
        scores = (moves - moves.mean()) / moves.std(ddof=1)
        stagger = (date - (dates - 1) / 2) / dates
        rows.append(np.clip(np.floor(scores * bands / 6 + bands / 2 - stagger), 0, bands - 1))
    return np.array(rows, int)


def cylinder_sums(history, strikes, terms, fixings, rate):
    """Asian calls by strike and term: the sums of `CylinderSum()` over plain windows."""
    prices = np.empty((len(strikes), len(terms)))
    for column, term in enumerate(terms):
        times = term * np.arange(1, fixings + 1) / fixings
        averages = history[-1] * plain_windows(history, times, rate)
        lags = np.maximum(np.floor(times * 252 + 0.501), 1).astype(int)
        cell = np.ravel_multi_index(window_cells(history, lags), (6, 6, 6))
        counts = np.bincount(cell)
        occupied = counts > 0
        means, squares = (
            np.bincount(cell, averages**n)[occupied] / counts[occupied] for n in (1, 2)
        )
        probability = counts[occupied] / counts.sum()
        variances = np.log(np.maximum(squares / means**2, 1))
        logs = np.log(means) - probability @ np.log(means)
        between = probability @ logs**2
        widened = np.maximum(variances, 0.16**2 * (between + probability @ variances))
        means = np.exp(logs * math.sqrt(1 - probability @ (widened - variances) / between))
        means *= averages.mean() / (probability @ means)
        total_vols = np.sqrt(widened)
        upper = (np.log(means) - np.log(strikes)[:, None]) / total_vols + total_vols / 2
        calls = means * ndtr(upper) - strikes[:, None] * ndtr(upper - total_vols)
        prices[:, column] = math.exp(-rate * term) * calls @ probability
    return prices


def listing(z, strike, spot, daily_rate, starts, scale_starts, window=60, call=True):
    """The paper's Maple listing as plain loops: the price, and the counts by cell."""
    m = [np.mean(z[k : k + window]) for k in range(len(z) - window + 1)]
    s = [np.std(z[k : k + window], ddof=1) for k in range(len(z) - window + 1)]
    s0 = np.mean([s[k] for k in scale_starts])
    dates = [window // 3, 2 * window // 3, window]
    trend = [spot * math.exp(daily_rate * d) for d in dates]
    w0, counts = 0.0, {}
    for i in range(216):
        p = [(i // 6**j) % 6 - 3 for j in range(3)]
        f = 0
        for k in starts:
            f += all(
                m[k + d] + p[j] * s[k + d] <= z[k + d] < m[k + d] + (p[j] + 1) * s[k + d]
                for j, d in enumerate(dates)
            )
        gain = sum(trend[j] + p[j] * s0 for j in range(3)) / 3 - strike
        w0 += max(gain if call else -gain, 0) * math.exp(-daily_rate * window) * f / len(starts)
        if f:
            counts[tuple(p)] = f
    return w0, counts


def simulated_asian(strike, vol, rate, fixings, spot=100.0, paths=2**16):
    """Price and gamma of a daily Asian call under a lognormal.

    The first day is integrated by Black's formula, and the rest by scrambled Sobol points.
    """
    from scipy.stats import norm, qmc

    day = vol / math.sqrt(252)
    shocks = norm.ppf(qmc.Sobol(fixings - 1, seed=0).random(paths))
    rest = (1 + np.exp(np.cumsum(rate / 252 - day**2 / 2 + day * shocks, 1)).sum(1)) / fixings
    forward = spot * math.exp(rate / 252) * rest
    upper = np.log(forward / strike) / day + day / 2
    discount = math.exp(-rate * fixings / 252)
    price = discount * np.mean(forward * ndtr(upper) - strike * ndtr(upper - day))
    return price, discount * np.mean(forward * norm.pdf(upper)) / (day * spot**2)


# Puts struck at 50 with 90 days of 365 left, at a rate of 5%, under the NGARCH below: by the spot,
# the European's price and the American's.
NGARCH_PUTS = {50.0: (1.8220, 1.8726), 47.524: (3.0792, 3.1894)}
NGARCH_VARIANCE = 1.0989e-4


def ngarch_history(days, seed=0):
    """Prices under h' = 1e-5 + h (0.8 + 0.1 (z - 0.5)²), and each day's variance for the next."""
    variance, moves, variances = NGARCH_VARIANCE, [0.0], [NGARCH_VARIANCE]
    for shock in np.random.default_rng(seed).normal(size=days - 1).tolist():
        moves.append(math.sqrt(variance) * shock)
        variance = 1e-5 + variance * (0.8 + 0.1 * (shock - 0.5) ** 2)
        variances.append(variance)
    return np.exp(np.cumsum(moves)), np.array(variances)


def ngarch_history_to_today(days, seed=0):
    """About `days` prices, ending on a day with the variance that `NGARCH_PUTS` start from."""
    prices, variances = ngarch_history(days + 500, seed)
    return prices[: days + np.abs(variances[days:] - NGARCH_VARIANCE).argmin() + 1][-days:]
