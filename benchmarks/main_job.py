"""The whole of jpl.yaml, training included, against one uncontrolled month in stock ACN-Sim.

python benchmarks/main_job.py
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from sim.acn import acnsim
from sim.month import Month
from sim.scenario.build import build_world
from sim.scenario.schema import load_scenario

ROOT = Path(__file__).parents[1]


def stock_month(month: Month) -> None:
    from acnportal.acnsim.models.battery import batt_cap_fn
    from acnportal.algorithms import UncontrolledCharging

    events = acnsim.EventQueue()
    for session in month.sessions[month.sessions.need_kwh > 0].itertuples():
        first, end = session.first_step, session.end_step
        try:
            capacity_kwh, charge_kwh = batt_cap_fn(session.need_kwh, end - first, 208, 5)
        except ValueError:
            capacity_kwh, charge_kwh = 200, 0
        battery = acnsim.Linear2StageBattery(capacity_kwh, charge_kwh, 6.656)
        ev = acnsim.EV(
            first, end, session.need_kwh, session.station_id, session.session_id, battery
        )
        events.add_event(acnsim.PluginEvent(first, ev))
    network = acnsim.sites.jpl_acn()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one for each overloaded step
        acnsim.Simulator(
            network, UncontrolledCharging(), events, month.period.start, 5, verbose=False
        ).run()


def main() -> None:
    scenario = load_scenario("jpl")
    month = Month.of(build_world(scenario)[0], scenario.months[0])
    started, started_cpu = time.perf_counter(), time.process_time()
    stock_month(month)
    stock_s, stock_cpu_s = time.perf_counter() - started, time.process_time() - started_cpu

    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "run_sim.py", "scenarios/jpl.yaml", "--jobs", "2"]
        started = time.perf_counter()
        subprocess.run([*command, "--out", f"{folder}/jpl"], cwd=ROOT, check=True)
        job_s = time.perf_counter() - started
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = usage.ru_utime + usage.ru_stime
    print(f"stock ACN-Sim, uncontrolled: {stock_s:.1f} s ({stock_cpu_s:.1f} s of CPU)")
    print(f"jpl.yaml on two processes: {job_s:.1f} s ({cpu_s:.1f} s of CPU)")
    print(f"ratio: {job_s / stock_s:.1f} in wall time, {cpu_s / stock_cpu_s:.1f} in CPU time")
    largest_mb = usage.ru_maxrss / 1024
    print(f"memory: {largest_mb:.0f} MB in the largest process, so at most {3 * largest_mb:.0f} MB")


if __name__ == "__main__":
    main()
