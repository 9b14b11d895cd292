import pytest

import mse
from tests.support import stock
from tests.support.questions import SWEEP


@pytest.fixture(scope="package")
def sweep(tmp_path_factory):
    """A run of three procedures on six operating models in two sets, with no page yet."""
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "cod.toml").write_text(stock.TOML)
    return mse.run(folder / "cod.toml", set=SWEEP, out=folder / "out", jobs=1, page=False)
