import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext

import psutil
import pytest

from ampwise.service.site.live import LiveSite
from ampwise.service.site.workers import Jobs, Withdrawn, WorkerError, WorkerPool
from ampwise.service.store import Store
from ampwise.service.store.sessions import import_sessions
from controller.risk import learner
from controller.state import dump_state
from evdata.sessions import canonical
from predictors.session.analogues import model
from predictors.session.storage import to_bytes
from tests import builders
from tests.service.processes import wait_for
from tests.service.rig import WITH_DEMAND, Rig


def test_a_worker_learns_just_what_the_service_itself_would(tmp_path, monkeypatch):
    with closing(Store(tmp_path / "site.db")) as store:
        import_sessions(store, canonical(builders.commuters(range(-25, 0))))
    rig = Rig(tmp_path, tariff=WITH_DEMAND)
    monkeypatch.delattr(learner, "learn_targets")  # so only another process can do it
    monkeypatch.delattr(model, "fit_network")
    live = LiveSite(rig.live.config, rig.store, clock=rig.live.clock, learns_later=True)
    live.learn_in(WorkerPool(1))
    live.get_ready()
    assert live.training.predictor.trained.recipe == "default"
    assert to_bytes(live.training.predictor) == to_bytes(rig.live.training.predictor)
    targets = [site.controller.strategy.learner.parameters.targets for site in (live, rig.live)]
    assert targets[0].peaks_kw.tolist() == targets[1].peaks_kw.tolist()
    assert dump_state(live.controller) == dump_state(rig.live.controller)
    rig.store.close()


def test_a_crash_or_an_error_fails_that_job_alone():
    pool = WorkerPool(1)
    crashing, other = Jobs(pool), Jobs(pool)
    with pytest.raises(WorkerError):
        crashing.run(os._exit, 1)
    pid = other.run(os.getpid)
    with pytest.raises(ValueError, match="invalid literal"):
        crashing.run(int, "x")
    assert other.run(os.getpid) == pid != os.getpid()
    psutil.Process(pid).kill()  # as when it has ended for being idle
    wait_for(lambda: psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)
    assert other.run(abs, -1) == 1


def test_jobs_wait_for_a_worker_with_the_urgent_first_and_a_stopped_site_s_go():
    pool = WorkerPool(1)
    stopped, other, futures = Jobs(pool), Jobs(pool), []

    def run(jobs, is_urgent, *job):
        with jobs.urgently() if is_urgent else nullcontext():
            return jobs.run(*job)

    with ThreadPoolExecutor(4) as threads:
        for jobs, *job, is_urgent in (
            (stopped, time.sleep, 3600, False),
            (stopped, time.sleep, 3600, False),
            (other, time.monotonic_ns, False),
            (other, time.monotonic_ns, True),
        ):
            futures.append(threads.submit(run, jobs, is_urgent, *job))
            wait_for(lambda: pool.job_count == len(futures))
        stopped.withdraw()
    assert [type(future.exception()) for future in futures[:2]] == [Withdrawn] * 2
    assert futures[3].result() < futures[2].result()


def test_a_worker_does_not_outlive_a_killed_service():
    script = (
        "import os; from ampwise.service.site.workers import *;"
        "print((jobs := Jobs(WorkerPool())).run(os.getpid), flush=True); os.kill(os.getpid(), 9)"
    )
    # The worker holds the pipe too, so this returns only once it has ended.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=50)
    assert (done.returncode, int(done.stdout) > 0) == (-9, True)
