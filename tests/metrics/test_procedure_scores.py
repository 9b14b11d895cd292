import numpy as np
import pandas as pd
import pytest

import mse
from mse.summaries.comparisons import non_dominated
from tests.support.stock import NOISY, history

PROCEDURES = [
    {"name": name, "assessment": "perfect", "rule": {"name": "constant-f", "f": f}}
    for name, f in {"low": 0.05, "twin": 0.05, "middle": 0.15, "ruin": 1.9}.items()
]


def test_metrics_over_a_span_of_years(cod):
    names = [
        "yield",
        "harvest-cv",
        "catch-variation",
        "b-over-bmsy",
        "f-over-fmsy",
        "mean-age",
        "closures",
    ]
    metrics = [{"name": name, "metric": name, "years": "2004-2009"} for name in names]
    metrics.append({"name": "risk", "metric": {"name": "risk", "limit": 1, "relative_to": "msy"}})
    rule = {"name": "hockey-stick", "f": 0.9, "trigger": 0, "close_below": 1e6}
    h = history(cod, NOISY | {"metrics": metrics, "procedures.it.rule": rule})
    span = slice(4, 10)
    landed, fish, numbers = (
        pd.Series(h["catch_weight"][span, 0]),
        pd.Series(h["catch"][span, 0]),
        h["numbers"][span],
    )
    expected = [
        landed.mean(),
        fish.std() / fish.mean(),
        100 * landed.diff().abs().mean() / landed.mean(),
        h["ssb"][span].mean() / h["ssb_msy"],
        h["f"][span, 2:5].mean() / h["f_msy"],
        np.mean([np.average(range(1, 7), weights=row) for row in numbers]),
        100 * (landed == 0).mean(),
        100 * np.mean(h["ssb"] < h["ssb_msy"]),
    ]
    assert 0 < expected[6] < 100
    assert list(h["metrics"].values()) == pytest.approx(expected)


def test_non_dominated():
    scores = np.array([[1, 5], [1, 5], [1, 4], [3, 1], [0, 0], [np.nan, 9]])
    assert non_dominated(scores).tolist() == [True, True, False, True, False, False]


def test_leaders_ranks_and_findings(cod):
    (cod.parent / "ranks.csv").write_text(
        "group,metric,procedure,rank\n"
        "a,abundance,low,1\na,abundance,ruin,2\nb,abundance,ruin,1\nb,abundance,middle,2\nc,abundance,gone,1\n"
    )
    (cod.parent / "findings.csv").write_text(
        "finding,kind,metric,subject,versus,value,low,high\n"
        "F,percent-change,f-over-fmsy,middle,low + twin,190,150,250\n"
        "Order,reordered,,a,b,0,0,0\nGone,percent-change,yield,gone,low,1,0,2\n"
    )
    changes = {
        "procedures": PROCEDURES,
        "published": {n: {"file": f"{n}.csv"} for n in ("ranks", "findings")},
    }
    found = mse.run(cod, out=cod.parent / "out", set=NOISY | changes, iterations=12, jobs=1)
    leader = found["leaders"].set_index("metric").loc["b-over-bmsy"]
    assert (leader["leader"], leader["level_with"]) == ("low", "twin")
    assert found["ranks"]["verdict"].tolist() == ["agrees", "agrees", "differs", "differs"]
    assert found["findings"]["verdict"].tolist() == ["agrees", "differs", "not run"]
    assert found["findings"]["value"][:2].tolist() == pytest.approx([200, 1])
    assert found["metrics"].query("metric == 'yield'")["units"].iloc[0] == "kg a year"
    figures = {path.stem for path in (found.folder / "figures").iterdir()}
    assert {"tradeoff-1", "scores", "ssb", "catch", "kobe", "estimates", "rules"} <= figures
