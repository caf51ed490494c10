"""`jaxprice backtest`."""

import pandas as pd
import pytest

from tests.cli.runner import assert_refused, lognormal_history, run

BACKTEST = "backtest - --terms 10bd --moneyness 1 --step 20 --warmup 1y --rate 2%"
MODELS = ["Empirical", "Plain windows", "MovingBand", "Lognormal"]


@pytest.mark.slow
def test_summary_rows_table_and_picture(tmp_path):
    history = lognormal_history()
    text = history.to_csv().encode()
    summary = run(BACKTEST, stdin=text).frame
    assert summary["model"].tolist() == MODELS
    assert summary["dates"].max() == len(range(252, 1500 - 10, 20))

    path, picture = tmp_path / "rows.csv", tmp_path / "scores.svg"
    shown = run(BACKTEST, "--rows", "-o", path, "--plot", picture, stdin=text, terminal=True)
    assert shown.status == 0
    assert "through 1,500 prices in standard input" in shown.prose
    assert max(map(len, shown.out.splitlines())) <= 80
    rows = pd.read_csv(path).query("model == 'Lognormal'")
    assert rows["date"].iloc[0] == str(history.index[252].date())
    assert rows["average"].iloc[0] == pytest.approx(history.iloc[253:263].mean())
    assert f"Lognormal {rows.price.sum() / rows.payoff.sum():.2f} ± " in shown.prose
    assert all(model in picture.read_text() for model in MODELS)

    few = run(BACKTEST, "--warmup", "5y", stdin=text)
    assert few.status == 1
    assert "too few dates" in few.err


def test_a_short_history_is_refused():
    assert_refused(run(BACKTEST, stdin=lognormal_history(100).to_csv().encode()), "too short")
