import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse
from tests.support import stock

SD = 0.3


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The stock has no noise, so each year's index is lognormal about the true one."""
    (path := tmp_path_factory.mktemp("run") / "cod.toml").write_text(stock.TOML)
    changes = {
        "operating.years": "2000-2003",
        "operating.history_from": 1995,
        "metrics": [],
        "observation.series.autumn.sd": SD,
    }
    found = mse.run(path, out=path.parent / "out", iterations=300, set=changes, jobs=1, page=False)
    return found.folder


@pytest.fixture(scope="module")
def exact(run):
    changes = {"observation.series.autumn.sd": 0}
    return mse.replay(run, "it", set=changes).set_index("year")


def test_each_observation_is_placed_among_its_futures(run, exact, tmp_path):
    scores = np.array([0, 1, -3.5])
    years = [2000, 2001, 2002]
    index = exact["observed_index.autumn"][years].to_numpy() * np.exp(SD * scores)
    catch = exact["observed_catch.trawl"][years].to_numpy() * [1, 1.2, np.nan]
    given = pd.DataFrame({"Year": [*years, 1999], "autumn": [*index, 1], "catch": [*catch, -1]})
    found = mse.exceptional(run, given, out=tmp_path, level=0.9, page=False)
    table = found["exceptional"].set_index(["series", "year"])
    assert table["verdict"]["catch"].tolist() == ["within", "above"]
    assert table["verdict"]["autumn"].tolist() == ["not tested", "within", "within", "below"]
    # Three standard errors of a share, and of a quantile, of 300.
    rows = table.loc["autumn"].loc[years]
    assert rows["percentile"].tolist() == pytest.approx(100 * stats.norm.cdf(scores), abs=8.7)
    reach = np.log(rows["high"] / exact["observed_index.autumn"][years]) / SD
    assert reach.tolist() == pytest.approx([1.645] * 3, abs=0.37)
    assert "2 of 5" in found.answer[0] and "autumn in 1999" in found.warnings[0]
    chance = float(found.answer[1].split("chance: ")[1].split("%")[0]) / 100
    assert chance == pytest.approx(stats.binom.sf(1, 3, 0.1), abs=0.027)


def test_a_long_table_from_the_command_line(run, exact, tmp_path, command):
    value = f"{exact['observed_index.autumn'][2001]:.3f}".replace(".", ",")
    (tmp_path / "new.csv").write_text(f"New data\n\nSeries;Year;Value\nAutumn;2001;{value}1\n")
    status, text, _ = command("exceptional", run, tmp_path / "new.csv", "--out", tmp_path / "out")
    assert status == 0 and text.startswith("No exceptional circumstances")
    assert (tmp_path / "out/figures/exceptional.png").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,autum\n2001,5", "Did you mean 'autumn'"),
        ("year,autumn\n2031,5", "the run's are 2000-2003"),
        ("year,autumn\n2001,5\n2001,6", "line 3 repeats autumn in 2001"),
        ("year,autumn\n2001,-5", "0 or more"),
        ("year,autumn\n2001,NA", "holds no observation"),
    ],
)
def test_mistakes_are_named(run, tmp_path, text, message):
    (tmp_path / "new.csv").write_text(text)
    with pytest.raises(mse.InputError, match=message):
        mse.exceptional(run, tmp_path / "new.csv", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
