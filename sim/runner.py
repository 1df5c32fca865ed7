"""Run every strategy of a scenario over every month."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass

from controller.catalog import STRATEGIES
from controller.strategies.static_cap import STATIC_CAP
from sim.cap_choice import months_to_pick_from
from sim.hints import earlier_months, mean_peaks_kw, optimal_peaks_kw
from sim.jobs import run_month
from sim.metrics import Run
from sim.month import Month
from sim.pool import Progress, local_pool
from sim.scenario.build import build_world, check_run_length
from sim.scenario.schema import Scenario
from sim.world import World


@dataclass(frozen=True)
class Results:
    scenario: Scenario
    world: World
    runs: list[Run]
    warnings: list[str]
    peak_hints_kw: dict[str, tuple[float, ...]]


def run_replay(scenario: Scenario, jobs: int = 1, progress: Progress | None = None) -> Results:
    """With `jobs` above 1, call this under `if __name__ == "__main__":`."""
    world, warnings = build_world(scenario)
    months = [Month.of(world, name) for name in scenario.months]
    check_run_length(months, len(scenario.strategies))
    warnings += [
        f"{month.name}: no earlier sessions, so predictions and peak targets start from nothing"
        for month in months
        if month.history.empty
    ]
    if "strategy" in scenario.model_fields_set and scenario.strategy not in scenario.strategies:
        warnings.append(f"strategy: '{scenario.strategy}' is not replayed. List it in 'strategies'")
    if scenario.runs_built_in(STATIC_CAP) and scenario.static_cap.cap_kw == "auto":
        warnings += [_no_cap_warning(month) for month in months if not months_to_pick_from(month)]
    hinted = [s for s in scenario.strategies if s in STRATEGIES and STRATEGIES[s].takes_peak_hint]
    earlier: dict[str, list[Month]] = {month.name: [] for month in months}
    if hinted and scenario.asa.peak_hint_kw == "auto" and world.tariff.demand:
        earlier = {month.name: earlier_months(month, scenario.asa.hint_months) for month in months}
    # A month looks the same from any later one, unless a session was still running.
    pasts = {(m.name, len(m.sessions)): m for past in earlier.values() for m in past}

    total = len(pasts) + len(months) * len(scenario.strategies)
    with local_pool(min(jobs, total)) as pool:
        submit = _Submitter(pool, total, progress)
        peaks = {k: submit(f"peak hint {k[0]}", optimal_peaks_kw, m) for k, m in pasts.items()}
        futures, hints_kw = {}, {}
        # A user's own go first, so that a bug shows early. Those that wait for a hint go last.
        built_in = scenario.runs_built_in
        for strategy in sorted(scenario.strategies, key=lambda s: (s in hinted, built_in(s))):
            for month in months:
                if strategy in hinted:
                    found = [peaks[m.name, len(m.sessions)].result() for m in earlier[month.name]]
                    given = scenario.asa.peak_hint_kw
                    hints_kw[month.name] = mean_peaks_kw(found) if given == "auto" else tuple(given)
                arguments = scenario, month, strategy, hints_kw.get(month.name, ())
                futures[month.name, strategy] = submit(
                    f"{strategy} {month.name}", run_month, *arguments
                )
        runs = [futures[m.name, s].result() for m in months for s in scenario.strategies]

    for summary in (run.summary for run in runs):
        if failures := summary["solver_failures"]:
            name = f"{summary['strategy']} {summary['month']}"
            cause = summary["first_failure"]
            warnings.append(f"{name}: {failures:,} steps fell back to an equal share ({cause})")
    return Results(scenario, world, runs, warnings, hints_kw)


def _no_cap_warning(month: Month) -> str:
    lacking = "earlier sessions"
    if month.history.energy_kwh.any():
        lacking = "recent sessions with readings of the building and solar"
    return (
        f"{month.name}: {STATIC_CAP} runs with no cap, as there are no {lacking} to pick one from. "
        "Set static_cap.cap_kw to give it one."
    )


class _Submitter:
    def __init__(self, pool: Executor, total: int, progress: Progress | None) -> None:
        self._pool, self._total, self._progress = pool, total, progress
        self._done = 0
        if progress:
            progress(0, total, "")

    def __call__(self, label: str, job: Callable[..., object], *arguments: object) -> Future:
        future = self._pool.submit(job, *arguments)
        future.add_done_callback(lambda done: self._report(done, label))
        return future

    def _report(self, future: Future, label: str) -> None:
        self._done += 1
        if self._progress and not future.cancelled() and future.exception() is None:
            self._progress(self._done, self._total, label)
