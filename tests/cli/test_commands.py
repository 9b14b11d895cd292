import subprocess
import sys

import pandas as pd
import pytest

import mse
from tests.support import ctc_files


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from mse.cli.main import main\n"
        "try: main(['--help'])\n"
        "finally: print({'numba', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "assess" in done.stdout and done.stdout.endswith("set()\n")


def test_a_worker_imports_no_tables_or_figures():
    code = (
        "import sys, mse.engine.workers; from mse.scenario.catalogue import Catalogue\n"
        "Catalogue(); print({'pandas', 'matplotlib', 'h5py', 'scipy.special'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "set()\n"


def test_every_public_name_is_there():
    assert all(callable(getattr(mse, name)) for name in set(mse.__all__) - {"__version__"})


def test_list_shows_parameters(command):
    status, text, _ = command("list")
    assert status == 0
    for expected in (
        "chinook-hri",
        "harvest (batched | fish, default batched)",
        "spfi",
        "ocean-catch",
    ):
        assert expected in text


def test_new_check_run_report(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("new", "chinook-hri", "my.toml")[0] == 0
    assert "# published: section 2.1.1" in (tmp_path / "my.toml").read_text()
    assert command("new", "chinook-hri", "my.toml")[0] == 2
    status, text, errors = command("check", "my.toml")
    assert (status, errors) == (0, "") and "is valid" in text and "MB" in text
    status, text, errors = command(
        "run", "my.toml", "--iterations", 2, "--jobs", 1, "--set", "samples=1", "--only", "reduced"
    )
    assert status == 0 and "runs/my/report.html" in text and "2 of 2 iterations" in errors


def test_report_writes_the_same_page_again(command, small):
    changes = {"estimators": [], "metrics": [{"name": "catch", "metric": "ocean-catch"}]}
    page = mse.run(small, out=small.parent / "out", jobs=1, only="light", set=changes).page
    first = page.read_bytes()
    page.unlink()
    assert command("report", page.parent)[0] == 0 and page.read_bytes() == first


def test_assess(command, ctc_folder, tmp_path):
    words = [
        "assess",
        "spfi",
        ctc_folder,
        "--base",
        "2000-2001",
        "--merge=3:2",
        "--out",
        tmp_path / "out",
    ]
    assert command(*words)[0] == 0
    found = pd.read_csv(tmp_path / "out/tables/by-year.csv")
    assert found["index"].to_numpy() == pytest.approx(ctc_files.true_index())
    assert pd.read_csv(tmp_path / "out/tables/fit.csv", index_col="name")["value"]["converged"] == 1
    assert command(*words)[0] == 2 and command(*words, "--overwrite")[0] == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run chinok-hri", "Did you mean 'chinook-hri'"),
        ("run chinook-hri --set operating.harvst=fish", "Did you mean 'harvest'"),
        ("run chinook-hri --set operating.base=1975-1976", "outside the years of the run"),
        ("run chinook-hri --set samples", "KEY=VALUE"),
        ("run chinook-hri --only steddy", "Did you mean 'steady'"),
        ("run chinook-hri --jobs 0", "1 or more"),
        (
            "run chinook-hri --jobs 1 --set estimators.rom.assessment.exclude_stocks=FLR",
            "no stock 'FLR'",
        ),
        ("assess spfi ctc", "needs --base"),
        ("assess cohort ctc --base 2000", "cannot use the data"),
        ("assess spfi nowhere --base 2000", "no file or folder nowhere"),
    ],
)
def test_a_mistake_ends_in_one_message_and_writes_nothing(
    command, ctc_folder, monkeypatch, words, message
):
    monkeypatch.chdir(ctc_folder.parent)
    status, text, errors = command(*words.split(), "--out", "out")
    assert (status, text, errors.count("\n")) == (2, "", 1) and message in errors
    assert not (ctc_folder.parent / "out").exists()
