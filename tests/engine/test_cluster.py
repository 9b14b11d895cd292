import errno

import pytest

from mse import InputError
from mse.engine.cluster import dask_cluster


def test_a_workers_full_disk_is_not_taken_for_a_faulty_install():
    distributed = pytest.importorskip("distributed")

    def fail(error):
        raise error

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        distributed.LocalCluster(
            n_workers=1, processes=False, worker_dashboard_address="127.0.0.1:0", **local
        ) as started,
        dask_cluster(started.scheduler_address, quiet=True) as cluster,
    ):
        with pytest.raises(OSError, match="No space"):
            list(cluster.results(fail, iter([OSError(errno.ENOSPC, "No space left")])))
        with pytest.raises(InputError, match=r"cannot run a task \(no module\)"):
            list(cluster.results(fail, iter([ImportError("no module")])))
