import pytest

import mse
from tests.support.processes import tables, write_sweep


@pytest.fixture(scope="session")
def sweep(tmp_path_factory):
    """The path of a small sweep, which tests must not edit."""
    return write_sweep(tmp_path_factory.mktemp("sweep"))


@pytest.fixture(scope="session")
def expected(sweep):
    """Its tables, from one worker that nothing disturbs."""
    return tables(mse.run(sweep, out=sweep.parent / "whole", jobs=1, page=False).folder)
