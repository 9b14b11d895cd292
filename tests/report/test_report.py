import re

import pandas as pd

import mse
from tests.support.salmon import edit


def test_names_stay_text(small):
    name = "=HYPERLINK($x^$)<script>../"
    edit(small, '"heavy"', f'"{name}"')
    outcome = mse.run(small, out=small.parent / "out", jobs=1, iterations=1, set={"title": "<b>"})
    page = outcome.page.read_text()
    assert "<script>../" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert set(pd.read_csv(outcome.folder / "tables/metrics.csv")["procedure"]) == {
        "light",
        f"'{name}",
    }


def test_published_values_are_set_beside_ours(small):
    (small.parent / "theirs.csv").write_text(
        "Procedure;Metric;Mean;Table\nheavy;escapement;123456,5;2-1\n"
    )
    published = {
        "metrics": {"file": "theirs.csv"},
        "metrix": {"file": "theirs.csv"},
        "fit-criteria": {"file": "theirs.csv"},
    }
    outcome = mse.run(
        small, out=small.parent / "out", jobs=1, set={"published": published}, page=False
    )
    both = outcome["metrics-beside-published"].dropna()
    assert both[["procedure", "metric", "published_mean"]].to_numpy().tolist() == [
        ["heavy", "escapement", 123456.5]
    ]
    assert outcome["metrics"]["table"].dropna().tolist() == ["2-1"]
    assert "fit-criteria are left out" in outcome.warnings[0] and "metrix" in outcome.warnings[1]


def test_csv_files_keep_full_precision(small):
    outcome = mse.run(small, out=small.parent / "out", jobs=1, page=False)
    written = pd.read_csv(outcome.folder / "tables/metrics.csv", converters={"mean": float})
    assert written["mean"].tolist() == outcome["metrics"]["mean"].tolist()
