"""The figures of docs/surface.md, for any chain:

    python -m benchmarks.fit_chain data/chain.csv --rate 4%

It takes `--rate`, `--spot`, `--as-of` and `--dividends` as `jaxprice chain` does.
"""

import argparse
import datetime
import statistics
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import ndtr, softmax

import jaxprice as jp
from jaxprice._cli.flags.curves import level_parser
from jaxprice.tables import ChainFit, chain_vols, fit_chain, read_chain
from tests.references.arbitrage import worst_butterfly, worst_calendar

from .speed import waits
from .speed.markdown import duration, row

_PAIRS, _SAMPLE = 4, 192


def judged(fit: ChainFit) -> pd.DataFrame:
    """The two-sided quotes that are out of the money, each with its forward."""
    quotes = fit.quotes.join(fit.expiries.set_index("term")["forward"], on="term")
    outside = quotes["call"] == (quotes["strike"] >= quotes["forward"])
    quotes = quotes[outside & quotes["mid"].notna() & quotes["forward"].notna()]
    quotes = quotes.sort_values(["term", "strike"])
    return quotes.assign(held=quotes.groupby("term").cumcount() % 5 == 2)


def contracts(quotes: pd.DataFrame, style: type) -> Any:
    return style(**{name: quotes[name].to_numpy() for name in ("strike", "term", "call")})


def inside(quotes: pd.DataFrame, prices: Any) -> float:
    return float(((quotes["bid"] <= prices) & (prices <= quotes["ask"])).mean())


def nearest_pairs(quotes: pd.DataFrame, fit: ChainFit) -> pd.DataFrame:
    """The calls and puts of each expiry's strikes nearest its forward."""
    quotes = quotes[quotes["mid_vol"].notna()]
    quotes = quotes[quotes.groupby(["term", "strike"])["call"].transform("nunique") == 2]
    forwards = quotes["term"].map(fit.expiries.set_index("term")["forward"])
    ranks = (quotes["strike"] - forwards).abs().groupby(quotes["term"]).rank(method="dense")
    return quotes[ranks <= _PAIRS]


def gap(pairs: pd.DataFrame, vols: Any) -> str:
    sides = pairs.assign(vol=vols).pivot_table("vol", ["term", "strike"], "call")
    return f"{100 * (sides[True] - sides[False]).abs().median():.3f}"


def black(forward: Any, strike: Any, total_vol: Any) -> np.ndarray:
    """The option that is out of the money against a forward of 1."""
    sign, upper = np.where(strike >= 1, 1, -1), np.log(forward / strike) / total_vol + total_vol / 2
    return sign * (forward * ndtr(sign * upper) - strike * ndtr(sign * (upper - total_vol)))


def mixture(numbers: np.ndarray, strikes: np.ndarray, unit: float) -> np.ndarray:
    weights, means, widths = numbers.reshape(3, -1, 1)
    weights, means = softmax(weights), np.exp(unit * means)
    return (weights * black(means / (weights * means).sum(), strikes, unit * np.exp(widths))).sum(0)


def svi(numbers: np.ndarray, strikes: np.ndarray, unit: float) -> np.ndarray:
    level, steepness, lean, middle, width = numbers
    away = np.log(strikes) / unit - middle
    total = level + steepness * (np.tanh(lean) * away + np.hypot(away, width))
    return black(1.0, strikes, unit * np.sqrt(np.maximum(total, 1e-4)))


RIVALS = {
    "A mixture of five lognormals": (
        mixture,
        [0, 1, 0, -2, -4, 0.7, 0, -1, -2, -4, -0.7, -0.4, 0, 0.6, 1.5],
    ),
    "SVI": (svi, [0.5, 0.4, -0.7, 0.3, 1.0]),
}


def rival(smile: Callable[..., np.ndarray], start: list[float], quotes: pd.DataFrame) -> str:
    """A smile for each expiry alone, by SciPy's least squares, to the same vols."""
    met, crossings, before = [], 0, None
    for term, own in quotes.dropna(subset=["bid_vol", "ask_vol"]).groupby("term"):
        strikes, held = (own["strike"] / own["forward"]).to_numpy(), own["held"].to_numpy()
        bid, ask = (
            black(1.0, strikes, own[x].to_numpy() * term**0.5) for x in ("bid_vol", "ask_vol")
        )
        unit = own["mid_vol"].iloc[abs(strikes - 1).argmin()] * term**0.5

        def misses(numbers: np.ndarray, at: Any, *quoted: np.ndarray, unit: float = unit) -> Any:
            strikes, bid, ask = (x[at] for x in quoted)
            return (2 * smile(numbers, strikes, unit) - bid - ask) / np.maximum(ask - bid, 1e-9)

        whole, part = (
            least_squares(
                misses, start, loss="soft_l1", args=(at, strikes, bid, ask), max_nfev=400
            ).x
            for at in (slice(None), ~held)
        )
        hits = (abs(misses(x, slice(None), strikes, bid, ask)) <= 1 for x in (whole, part))
        met.append(np.c_[*hits, held])
        wide = np.exp(np.linspace(-6, 4, 201) * unit)
        if before is not None:
            crossings += (smile(before[0], wide, before[1]) - smile(whole, wide, unit)).max() > 1e-6
        before = whole, unit
    whole, part, held = np.concatenate(met).T
    return f"{whole.mean():.1%}; {part[held].mean():.1%}; {crossings}"


def accuracy(path: str, market: dict[str, Any]) -> None:
    chain = read_chain(path)
    fit = fit_chain(chain, **market)
    quotes, model = judged(fit), fit.market
    style = jp.American if fit.quotes.attrs["styles"] == ["american"] else jp.European
    row("Contracts; expiries", f"{len(chain):,}; {len(fit.expiries)}")
    row(
        "Inside the spread",
        f"{inside(quotes, np.asarray(jp.price(contracts(quotes, style), model))):.1%}",
    )

    held = quotes[quotes["held"]]
    keys = pd.MultiIndex.from_frame(fit.quotes[["term", "strike"]])
    rest = fit_chain(
        chain[~keys.isin(pd.MultiIndex.from_frame(held[["term", "strike"]]))], **market
    )
    prices = np.asarray(jp.price(contracts(held, style), rest.market))
    row("Every fifth strike, held out", f"{inside(held, prices):.1%}")

    def exact_vols(rows: pd.DataFrame) -> np.ndarray:
        names = ("spot", "rate", "dividend_yield", "dividends")
        levels = {name: getattr(model, name) for name in names}
        return np.asarray(
            jp.implied_vol(contracts(rows, style), rows["mid"].to_numpy(), **levels).vol
        )

    plain = chain_vols(chain, **market)
    pairs, before = nearest_pairs(fit.quotes, fit), nearest_pairs(plain, fit)
    row("Gap between calls and puts, with no yield", gap(before, before["mid_vol"]))
    row("The same with implied forwards", gap(pairs, exact_vols(pairs)))
    sample = fit.quotes.dropna(subset=["bid_vol", "ask_vol"]).sample(
        _SAMPLE, replace=True, random_state=0
    )
    errors = abs(exact_vols(sample) - sample["mid_vol"]) / (sample["ask_vol"] - sample["bid_vol"])
    row("Error of `mid_vol`, in spreads", f"{errors.median():.0e}; {errors.max():.0e}")

    terms = np.geomspace(0.5 * quotes["term"].min(), 2 * quotes["term"].max(), 40)
    worst = (check(model, terms) / model.spot for check in (worst_butterfly, worst_calendar))
    row("Worst butterfly; calendar spread", "; ".join(f"{min(100 * x, 0):.0e}" for x in worst))
    with np.errstate(all="ignore"):
        for name, (smile, start) in RIVALS.items():
            row(name, rival(smile, start, quotes))


def timing(words: list[str]) -> None:
    with waits.bench() as bench:
        command = ("-m", "jaxprice", "chain", *words, "--fit", "-o", "fitted.csv")
        first = bench.run(waits.ROOT, *command)[0]
        turns = [
            [bench.run(waits.ROOT, *line)[0] for line in (command, ("-c", "import jax, pandas"))]
            for _ in range(3)
        ]
    later, unit = map(statistics.median, zip(*turns, strict=True))
    row("First run", duration(first))
    row("Later run; in units", f"{duration(later)}; {later / unit:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--rate", type=level_parser("rate"), required=True)
    parser.add_argument("--spot", type=float)
    parser.add_argument("--as-of", type=datetime.date.fromisoformat)
    parser.add_argument("--dividends")
    parser.add_argument("--only", choices=["accuracy", "timing"])
    market = vars(parser.parse_args())
    path, only = market.pop("file"), market.pop("only")
    if only != "timing":
        jax.config.update("jax_enable_x64", True)
        jp.enable_cache()
        warnings.simplefilter("ignore", UserWarning)
        accuracy(path, market)
    if only != "accuracy":
        words = [word for word in sys.argv[1:] if word not in ("--only", only)]
        timing([str(Path(word).resolve()) if Path(word).is_file() else word for word in words])


if __name__ == "__main__":
    main()
