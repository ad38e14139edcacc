import os

import psutil
import pytest

from rebuild.common.errors import InputError
from rebuild.config import Settings
from rebuild.engine.workers import Workers


def test_small_work_stays_in_this_process():
    with Workers(Settings(), cores=2, lines=10, caches=None) as workers:
        assert set(workers.map(lambda _: os.getpid(), range(3))) == {os.getpid()}


def test_worker_processes_keep_order_listen_on_loopback_and_survive_a_death(tmp_path):
    def work(item):
        if item == 5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return item, os.getpid()

    def refuse(_):
        raise InputError("no good")

    with Workers(Settings(), cores=2, lines=1e9, caches=None) as workers:
        items, pids = zip(*workers.map(work, range(40)), strict=True)
        ours = [psutil.Process(), *psutil.Process().children()]
        hosts = {c.laddr.ip for p in ours for c in p.net_connections() if c.status == psutil.CONN_LISTEN}
        with pytest.raises(InputError, match="no good"):
            list(workers.map(refuse, range(2)))
    assert (tmp_path / "died").exists()
    assert items == tuple(range(40))
    assert os.getpid() not in pids
    assert hosts == {"127.0.0.1"}
