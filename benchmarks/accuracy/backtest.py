"""The backtest's table: python -m benchmarks.accuracy.backtest [FILE ...]."""

import sys

import jax
import pandas as pd

from jaxprice.tables import backtest, read_history


def table_rows(name: str, summary: pd.DataFrame) -> list[str]:
    """Markdown rows, each figure with its standard error."""
    formats = {"price_ratio": 2, "crps_ratio": 3, "inside_50": 2, "inside_90": 2}
    rows = []
    for row in summary.to_dict("records"):
        figures = [f"{row[x]:.{n}f} ± {row[x + '_error']:.{n}f}" for x, n in formats.items()]
        cells = [name, round(row["term"] * 252), row["model"], *figures]
        rows.append("| " + " | ".join(map(str, cells)) + " |")
    return rows


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print("| Series | Days | Model | Price / payoff | CRPS / lognormal's | In 50% | In 90% |")
    print("|---" * 7 + "|")
    ratios = []
    for path in sys.argv[1:] or ["data/wti.csv"]:
        result = backtest(read_history(path))
        print(*table_rows(path, result.summary), sep="\n", flush=True)
        money = (
            result.rows.query("moneyness == 1").groupby(["model", "term"]).sum(numeric_only=True)
        )
        at_the_money = (money["price"] / money["payoff"]).round(2)
        listed = {model: row.tolist() for model, row in at_the_money.groupby("model")}
        print(f"\nPrice / payoff at the money only, by term: {listed}\n", flush=True)
        ratios.append(result.summary)
    print("Mean CRPS ratios:", pd.concat(ratios).groupby("model")["crps_ratio"].mean().to_dict())


if __name__ == "__main__":
    main()
