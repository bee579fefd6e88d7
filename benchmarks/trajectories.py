"""Dymos's own example tests, with superbasic's driver at its defaults in place of their optimisers.

Each test's assertions judge the answer. The cost is the model's runs and derivative evaluations in
the test's last solve. `--as-written` keeps the tests' own optimisers, which needs pyOptSparse with
Ipopt; `--save` then writes the file that `--reference` reads.
"""

from __future__ import annotations

import argparse
import csv
import os
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from typing import Any

import openmdao.api as om
import pytest
from openmdao.utils import general_utils, testing_utils

from superbasic.openmdao import SuperbasicDriver

from .report import ratio_lines

# Each example's folder, module and test, all without their usual prefixes.
TESTS = """
aircraft_steady_flight.test ex_aircraft_steady_flight ex_aircraft_steady_flight_opt_radau
balanced_field.doc doc_balanced_field_length balanced_field_length_for_docs
battery_multibranch.test multibranch_trajectory optimizer_defects
brachistochrone.test ex_brachistochrone ex_brachistochrone_radau_compressed
cannonball.doc doc_two_phase_cannonball two_phase_cannonball_for_docs
cart_pole.test cartpole_opt optimization
double_integrator.test double_integrator_breakwell ex_double_integrator_radau_compressed
finite_burn_orbit_raise.test ex_two_burn_orbit_raise ex_two_burn_orbit_raise
flying_robot.test flying_robot flying_robot_radau_compressed
goddard_rocket_problem.test goddard_rocket_problem goddard_rocket_problem_lgl
hyper_sensitive.test hyper_sensitive hyper_sensitive_radau
min_time_climb.test ex_min_time_climb results_radau
min_time_climb.test ex_min_time_climb results_birkhoff
racecar.test racecar racecar_for_docs
robot_arm.test robot_arm robot_arm_radau
shuttle_reentry.test reentry reentry_constrained_radau
shuttle_reentry.test reentry reentry_unconstrained_gauss_lobatto
ssto.doc doc_ssto_earth doc_ssto_earth
ssto.doc doc_ssto_linear_tangent_guidance doc_ssto_linear_tangent_guidance
vanderpol.test vanderpol vanderpol_optimal
water_rocket.test water_rocket water_rocket_height_for_docs
"""
CASES = {
    (f"dymos.examples.{folder}.test_{module}", f"test_{test}")
    for folder, module, test in map(str.split, TESTS.strip().splitlines())
}
TIME_LIMIT = 180


class _Settings(dict[str, Any]):
    """Takes another optimiser's settings, and keeps none."""

    def __setitem__(self, name: str, value: Any) -> None:
        pass


class Substitute(SuperbasicDriver):
    """Our driver, made to accept what the tests set for theirs."""

    def __init__(self, **_: Any) -> None:
        super().__init__(disp=False)
        self.opt_settings = _Settings(time_limit=TIME_LIMIT)
        for name in ("optimizer", "maxiter", "tol", "print_results", "print_opt_prob"):
            self.options.declare(name, None)


class Recorder:
    """A pytest plugin that picks the tests, and notes their solves and their outcomes."""

    def __init__(self, only: str) -> None:
        self.only, self.current = only, ""
        self.solves: dict[str, list[dict[str, Any]]] = {}
        self.failed: set[str] = set()

    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        chosen = {(item.path.stem, item.name): item for item in reversed(items)}
        items[:] = [
            chosen[module.rpartition(".")[2], test]
            for module, test in sorted(CASES)
            if self.only in test
        ]

    def pytest_runtest_setup(self, item: Any) -> None:
        self.current = f"{item.cls.__name__}::{item.name}"
        self.solves[self.current] = []

    def pytest_runtest_logreport(self, report: Any) -> None:
        if not report.passed:
            self.failed.add(self.current)

    def watch(self, run_driver: Any) -> Any:
        def watched(problem: Any, *args: Any, **kwargs: Any) -> Any:
            started = time.perf_counter()
            result = run_driver(problem, *args, **kwargs)
            solution = getattr(problem.driver, "solution", None)
            if problem.driver.supports["optimization"] and problem.driver._objs:
                seconds = solution.seconds if solution else time.perf_counter() - started
                self.solves[self.current].append(
                    {
                        "solved": result.success,
                        "runs": result.model_evals,
                        "derivatives": result.deriv_evals,
                        "in model": min((result.model_time + result.deriv_time) / seconds, 1.0),
                    }
                )
            return result

        return watched


def _report(recorder: Recorder, reference: Path | None) -> None:
    lines = reference.read_text().splitlines() if reference else []
    known = {row["test"]: row for row in csv.DictReader(lines)}
    ratios: dict[str, dict[str, float]] = {"runs": {}, "derivatives": {}}
    print(f"{'test':<44}{'outcome':>10}{'runs':>6}{'derivatives':>12}{'in model':>9}")
    good = 0
    for test, solves in recorder.solves.items():
        name = test.partition("::test_")[2]
        solved = bool(solves) and all(solve["solved"] for solve in solves)
        outcome = "failed" if test in recorder.failed else "ok" if solved else "unsolved"
        good += outcome == "ok"
        for last in solves[-1:]:
            counts = f"{last['runs']:6}{last['derivatives']:12}{last['in model']:9.0%}"
            print(f"{name:<44}{outcome:>10}{counts}")
            for kind in ratios if test in known else ():
                ratios[kind][name] = last[kind] / int(known[test][kind])
    print(f"{good} of {len(recorder.solves)} pass, with every solve a success")
    for kind, found in ratios.items() if known else ():
        print(*ratio_lines(f"{kind} over the reference's", found))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.trajectories", description=__doc__)
    add = parser.add_argument
    add("--reference", type=Path, metavar="FILE", help="columns test, runs and derivatives")
    add("--as-written", action="store_true", help="keep each test's own optimiser")
    add("--save", type=Path, metavar="FILE", help="write this run's costs")
    add("--only", default="", metavar="TEXT", help="run the tests with this in their names")
    arguments = parser.parse_args()
    os.environ |= {"OPENMDAO_REPORTS": "0", "MPLBACKEND": "Agg"}
    if not arguments.as_written:
        om.pyOptSparseDriver = om.ScipyOptimizeDriver = Substitute
        testing_utils.require_pyoptsparse = lambda *_, **__: lambda test: test
        general_utils.set_pyoptsparse_opt = lambda name, **_: (Substitute, name)
    recorder = Recorder(arguments.only)
    om.Problem.run_driver = recorder.watch(om.Problem.run_driver)
    modules = sorted({module for module, _ in CASES})
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        pytest.main(["-q", "--disable-warnings", "--tb=line", "--pyargs", *modules], [recorder])
    _report(recorder, arguments.reference)
    if arguments.save:
        rows = [
            f"{t},{s[-1]['runs']},{s[-1]['derivatives']}" for t, s in recorder.solves.items() if s
        ]
        arguments.save.write_text("\n".join(["test,runs,derivatives", *rows, ""]))


if __name__ == "__main__":
    main()
