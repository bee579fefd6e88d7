"""Many solves: on threads, processes and a Dask cluster, nested, and in a long row."""

import gc
import multiprocessing
import signal
import sys
import threading
import time
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import superbasic as sb
from benchmarks.shapes import planning
from known import BLEND, BLEND_H, DISC_NL, HS74, HS74_X, hs74_values, python


def sweep(count):
    costs = [BLEND["c"] * (1 + 0.1 * k) for k in range(count)]
    return [sb.QuadraticProgram(BLEND_H, **BLEND | {"c": c}) for c in costs]


def wells(x):
    return [(x[0] ** 2 - 1) ** 2 + 0.1 * x[0]]


def broken(x):
    raise KeyError("no such material")


def same(results, expected):
    pairs = zip(results, expected, strict=True)
    return all(a.iterations == b.iterations and np.array_equal(a.x, b.x) for a, b in pairs)


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    places = {"host": "127.0.0.1", "dashboard_address": None}
    places["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, **places)
    with cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module", params=["default", "threads", "processes", "dask", "dask client"])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(3) as pool:
            yield pool
    elif request.param == "processes":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool
    elif request.param == "default":
        yield None
    else:
        client = request.getfixturevalue("client")
        yield client.get_executor() if request.param == "dask" else client


def test_answers_are_those_of_single_solves(executor, tmp_path):
    (tmp_path / "disc.nl").write_text(DISC_NL)
    problems = sweep(12) + [sb.read(tmp_path / "disc.nl")] * 4
    results = sb.solve_many(iter(problems), executor=executor, optimality_tolerance=1e-8)
    assert same(results, [sb.solve(problem, optimality_tolerance=1e-8) for problem in problems])


def test_one_failure_does_not_lose_the_others(executor):
    problems = [*sweep(2), sb.NonlinearProgram(broken, [0.0]), *sweep(1)]
    with pytest.warns(RuntimeWarning, match="1 of 4 solves.*number 2.*no such material"):
        results = sb.solve_many(problems, executor=executor)
    assert isinstance(results.pop(2), KeyError)
    assert all(result.success for result in results)


def test_a_long_list_has_the_same_answers_and_failures(executor):
    problems, starts = sweep(20) * 10, [None] * 200
    problems[50] = sb.QuadraticProgram(broken, [1.0])
    problems[51] = sb.NonlinearProgram(wells, [1.2])
    starts[3], starts[4], starts[5] = sb.solve(problems[3]), [0.0], sb.Start(states="lower")
    with pytest.warns(RuntimeWarning, match="3 of 200 solves.*number 4"):
        results = sb.solve_many(problems, starts=starts, executor=executor, method="primal")
    assert [type(results[k]) for k in (4, 5, 50)] == [ValueError, TypeError, KeyError]
    good = sorted(set(range(200)) - {4, 5, 50})
    expected = [sb.solve(problems[k], start=starts[k], method="primal") for k in good]
    assert same([results[k] for k in good], expected)
    assert results[0].report() == expected[0].report()


def test_only_small_problems_without_callbacks_share_a_task(monkeypatch, capsys):
    class Counting(ThreadPoolExecutor):
        def submit(self, function, problems, *rest):
            lengths.append(len(problems))
            return super().submit(function, problems, *rest)

    monkeypatch.setattr(sb._base.many, "_processors", lambda: 2)
    large = sb.QuadraticProgram(None, np.ones(1000), lower=0)
    alone = [large, sb.QuadraticProgram(lambda x: x, [1.0]), sb.NonlinearProgram(wells, [1.2])]
    lengths = []
    with Counting(2) as pool:
        sb.solve_many(sweep(1) * 1597 + alone, executor=pool, progress=True)
    assert lengths == [100] * 15 + [97, 1, 1, 1]
    assert "1600 of 1600 done, 1600 optimal" in capsys.readouterr().err


def test_an_interrupt_ends_a_task_of_short_solves(monkeypatch):
    printed, abandoned = [], threading.Event()

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    def dawdle(text, **_):
        printed.append(text)
        time.sleep(0.001)

    arguments = sweep(1) * 1000, [None] * 1000, {"verbose": True}, abandoned
    monkeypatch.setattr("builtins.print", interrupt)
    with pytest.raises(KeyboardInterrupt):
        sb._base.many._solve(*arguments)
    monkeypatch.setattr("builtins.print", dawdle)
    abandoned.set()
    with pytest.raises(CancelledError):
        sb._base.many._solve(*arguments)
    assert 0 < len(printed) < 1000


def test_differences_are_spread(executor):
    result = sb.solve_nlp(hs74_values, **HS74, executor=executor)
    assert result.x == approx(HS74_X, rel=1e-4)
    assert same([result], [sb.solve_nlp(hs74_values, **HS74)])


def test_an_executor_that_takes_no_more_work_loses_nothing_that_it_did():
    class Tired(ThreadPoolExecutor):
        def submit(self, *arguments):
            future = super().submit(*arguments)
            self.shutdown()
            return future

    with pytest.warns(RuntimeWarning, match="2 of 3"):
        first, *others = sb.solve_many(sweep(3), executor=Tired())
    assert first.success and all(isinstance(other, RuntimeError) for other in others)


def test_multistart():
    problem = sb.NonlinearProgram(wells, [0.0])
    results = sb.solve_many(problem, starts=[[-1.2], sb.Start(x=[1.2]), None])
    assert [round(result.x[0]) for result in results[:2]] == [-1, 1]
    problems = sweep(3)
    again = sb.solve_many(problems, starts=sb.solve_many(problems))
    assert [result.iterations for result in again] == [0, 0, 0]


def test_progress_is_shown_on_request(capsys):
    assert sb.solve_many([], progress=True) == []
    sb.solve_many(sweep(3))
    assert capsys.readouterr().err == ""
    sb.solve_many([*sweep(2), sb.QuadraticProgram(None, [1])], progress=True)
    assert "3 of 3 done, 2 optimal" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("problems", "keywords", "text"),
    [
        (sweep(1)[0], {}, "single problem"),
        ([*sweep(1), "model.mps"], {}, r"problems\[1\]"),
        (sweep(2), {"starts": [None]}, "2 problems, but 1 starts"),
        (sweep(2), {"executor": 2}, "executor"),
        (sweep(2), {"time_limt": 2}, "time_limit"),
    ],
)
def test_bad_arguments_are_errors_at_once(problems, keywords, text):
    with pytest.raises((TypeError, ValueError), match=text):
        sb.solve_many(problems, **keywords)


def test_an_interrupt_stops_the_solves_that_are_running(monkeypatch, ctrl_c):
    endless, begun, endings = planning(60_000, np.random.default_rng(0)), threading.Event(), []
    solve = sb._base.many._solve

    def watched(*arguments):
        if not begun.is_set():
            begun.set()
            threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
        try:
            endings.append(solve(*arguments))
        except CancelledError:
            endings.append("cancelled")

    monkeypatch.setattr(sb._base.many, "_solve", watched)
    monkeypatch.setattr(sb._base.many, "_processors", lambda: 2)
    # Python swallows an interrupt that lands in the finaliser of some earlier test's garbage.
    gc.collect()
    with pytest.raises(KeyboardInterrupt):
        sb.solve_many([endless] * 20, method="primal", time_limit=30)
    assert endings == ["cancelled"] * 2


def test_an_attribute_is_found_when_another_thread_has_just_fetched_it():
    [problem] = sweep(1)
    fetched = problem.c
    # A thread that missed the attribute a moment earlier goes on from here.
    assert problem.__getattr__("c") is fetched and not hasattr(problem, "cost")


def test_solves_nest_inside_functions_and_callbacks():
    inner = []

    def distance(p):
        """The least (y - 2p)^2 / 2 for y <= 1, and a pull of p towards 3."""
        nearest = sb.solve_qp([[1]], -2 * p, upper=1, constant=2 * p[0] ** 2)
        return [nearest.objective + (p[0] - 3) ** 2]

    def callback(state):
        inner.extend([sb.solve_nlp(wells, [1.2]), *sb.solve_many(sweep(2))])

    outer = sb.solve_nlp(distance, [0.0], callback=callback)
    assert outer.x == approx([4 / 3], abs=1e-5)
    assert inner and all(result.success for result in inner)
    assert same(sb.solve_many([sb.NonlinearProgram(distance, [0.0])] * 3), [outer] * 3)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_hundred_thousand_solves_do_not_grow_memory():
    script = """
import numpy as np, superbasic as sb
H, c, A = np.eye(2), np.ones(2), np.ones((1, 2))
solver = sb.Solver(sb.QuadraticProgram(H, c, A, row_lower=1))
def pages(rounds):
    for _ in range(rounds):
        for _ in range(4):
            sb.solve_qp(H, c, A, row_lower=1).x
            solver.update(c=c)
            solver.solve().row_multipliers
        sb.solve_lp(c, A, lower=0, row_lower=1, engine="sparse", callback=lambda state: None)
        sb.solve_nlp(lambda x: x * x, [1.0], jacobian=lambda x: 2 * x[None], history=True).history
    return int(open("/proc/self/statm").read().split()[1])
print(-pages(500) + pages(10_000))
"""
    run = python("-c", script)
    # The smallest leak, 16 bytes in one kind of solve, would take 39 pages.
    assert int(run.stdout) < 32, run.stderr
