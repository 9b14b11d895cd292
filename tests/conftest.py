import gc
import os
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401 (loads its BLAS, so that the limit below reaches it)
from threadpoolctl import threadpool_limits

from mse.cli.main import main
from mse.core import plugins
from tests.support import ctc_files, salmon, stock

# Test workers already fill the cores, and spinning BLAS threads would starve them.
threadpool_limits(1)
# Imports and compiling make millions of objects that last, and each collection walks them again.
gc.set_threshold(50_000, 20, 100)

FIRST = (
    # Each of these compiles kernels of its own, which the other worker then finds in the cache.
    "assessment/test_sca.py",
    "assessment/sam/test_sam_fits.py",
    "assessment/test_integrated.py",
    "assessment/test_cohort_methods.py",
    "operating/test_harvest.py",
    # The longest follow, so that neither worker is left with one at the end.
    "test_manual.py",
    "engine/test_interruptions.py",
    "baseline/test_baseline.py",
    "engine/test_splitting.py",
    "published/test_chinook_study.py",
    "published/test_lake_erie.py",
    "published/test_snapper.py",
    "scenario/test_sweeps.py",
)


def pytest_collection_modifyitems(items):
    places = {Path(__file__).parent / name: n for n, name in enumerate(FIRST)}
    items.sort(key=lambda item: places.get(item.path, len(places)))


@pytest.fixture(autouse=True, scope="session")
def _no_waiting_for_the_disk():
    """Only a power cut would show the difference. Commands in other processes still wait."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", os.fstat)
        yield


@pytest.fixture(autouse=True, scope="module")
def _frozen_heap():
    """A collection of garbage would otherwise walk every compiled kernel."""
    yield
    gc.freeze()


@pytest.fixture(autouse=True)
def _no_leftover_plugins():
    """One that a test defines would otherwise stay listed for the tests that follow."""
    yield
    registry = plugins._scopes[0]
    for key in [
        k for k, plugin in registry.items() if not plugin.target.__module__.startswith("mse.")
    ]:
        del registry[key]


@pytest.fixture
def small(tmp_path):
    """The path of a small salmon scenario, with its tables beside it."""
    return salmon.write_small(tmp_path)


@pytest.fixture
def ctc_folder(tmp_path):
    return ctc_files.write_folder(tmp_path / "ctc")


@pytest.fixture(scope="session")
def public_data():
    if not os.environ.get("MSE_PUBLIC_DATA"):
        pytest.skip("MSE_PUBLIC_DATA does not name the folder of public data files")
    return Path(os.environ["MSE_PUBLIC_DATA"])


@pytest.fixture
def command(capsys):
    """Run `mse` with some words; returns its status, output and error output."""

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def cod(tmp_path):
    """The path of a small age-structured scenario."""
    (tmp_path / "cod.toml").write_text(stock.TOML)
    return tmp_path / "cod.toml"
