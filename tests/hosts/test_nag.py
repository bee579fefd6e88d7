"""The NAG calling conventions: the worked examples, cold and warm, and each exit."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from known import BLEND, BLEND_H, BLEND_X, HS74, HS74_X, hs74_derivatives, hs74_values
from superbasic import nag

BIG = 1e25
BLEND_Y = [-12900.767656, 0, -2324.866201, 0, 0, 14454.602901, 14580.954325]
COLUMNS = sparse.csc_array(np.vstack([BLEND["A"], BLEND["c"]]))
BL = np.concatenate([BLEND["lower"], BLEND["row_lower"], [-BIG]]).clip(-BIG)
BU = np.concatenate([BLEND["upper"], BLEND["row_upper"], [BIG]]).clip(None, BIG)
SPARSE = {"m": 8, "n": 7, "ncolh": 7, "iobj": 8, "bl": BL, "bu": BU, "start": "C", "nname": 1}


def changed(array, k, value):
    return np.where(np.arange(len(array)) == k, value, array)


def nq(H=BLEND_H, flags=None, hs=(0,) * 15, x=(0,) * 15, **given):
    def qphx(ncolh, x, hx, nstate):
        hx[:ncolh] = H @ x
        (flags if flags is not None else []).append(nstate)

    arguments = {"ne": COLUMNS.nnz, "acol": COLUMNS.data, "inda": COLUMNS.indices + 1}
    arguments |= {"loca": COLUMNS.indptr + 1, "lenc": 0, "c": None, "objadd": 0, "prob": "BLEND"}
    arguments |= {"names": None, "helast": [0] * 15, "hs": hs, "x": x, "qphx": qphx}
    out = nag.e04nq(**SPARSE | arguments | given)
    return out, out.hs, out.x, out.rc


def nk(H=BLEND_H, flags=None, hs=(0,) * 15, x=(0,) * 15, **given):
    def qphx(nstate, ncolh, x, hx):
        (flags if flags is not None else []).append(nstate)
        return H @ x

    arguments = {"nnz": COLUMNS.nnz, "a": COLUMNS.data, "ha": COLUMNS.indices + 1}
    arguments |= {"ka": COLUMNS.indptr + 1, "names": ["BLEND", "COST", "", "", ""], "ns": 0}
    arguments |= {"crname": None, "xs": x, "istate": hs, "qphx": qphx}
    out = nag.e04nk(**SPARSE | arguments | given)
    return out, out.istate, out.xs, out.clamda


@pytest.mark.parametrize("routine", [nq, nk])
def test_the_convex_example(routine):
    flags = []
    out, hs, x, multipliers = routine(flags=flags)
    assert (out.ifail, out.ns, out.ninf, out.sinf) == (0, 2, 0, 0)
    assert out.obj == approx(-1847784.677123) and x[:7] == approx(BLEND_X)
    assert x[7:] == approx(COLUMNS @ x[:7])
    assert multipliers == approx([2360.672525, *[0] * 6, *BLEND_Y, -1])
    assert list(hs[[0, 7, 9, 12, 13, 14]]) == [0, 0, 1, 0, 0, 3] and (hs == 3).sum() == 8
    assert flags == [1, *[0] * (len(flags) - 2), 2]
    warm = routine(start="W", hs=hs, x=x)[0]
    assert (warm.ifail, warm.result.iterations) == (0, 0) and warm.obj == approx(out.obj)
    assert routine(hs=[4, 2, 3, 3, 2, 3, 3], x=x)[0].result.iterations < out.result.iterations


FREE = {"bl": np.append(np.full(7, -BIG), np.full(8, -BIG)), "bu": np.full(15, BIG)}


@pytest.mark.parametrize(
    ("given", "ifails"),
    [
        ({"H": np.zeros((7, 7)), "iobj": 0}, (4, 1)),
        ({"ncolh": 0, "iobj": 0}, (0, 0)),
        ({"bl": changed(BL, 12, 5000)}, (5, 3)),
        (FREE | {"ncolh": 0}, (6, 2)),
        ({"options": ["Iteration Limit = 1"]}, (7, 4)),
        ({"options": {"Superbasics Limit": 1}}, (8, 5)),
        ({"H": -BLEND_H}, (11, 6)),
        ({"H": np.full((7, 7), np.nan)}, (15, -99)),
    ],
)
def test_the_exits_of_the_sparse_routines(given, ifails):
    for routine, ifail in zip((nq, nk), ifails, strict=True):
        flags = []
        assert routine(flags=flags, **given)[0].ifail == ifail
        assert flags[-1:] == ([2 + max(ifail, 0)] if given.get("ncolh") != 0 else [])


def test_an_accuracy_that_cannot_be_reached():
    # Rounding in the product leaves more in the gradient than the tolerance allows.
    class Rounded:
        def __matmul__(self, x):
            return (BLEND_H @ x).astype(np.float32)

    given = {"H": Rounded(), "options": "Optimality tolerance 1e-14"}
    assert (nq(**given)[0].ifail, nk(**given)[0].ifail) == (3, 8)


def test_a_numerical_error():
    # The objective row's costs are so large that the arithmetic overflows.
    values = COLUMNS.data * np.where(COLUMNS.indices == 7, 1e304, 1)
    first, second = nq(acol=values)[0], nk(a=values)[0]
    assert (first.ifail, second.ifail) == (10, 8)
    assert first.result.status == second.result.status == "numerical_error"


@pytest.mark.parametrize("routine", [nq, nk])
def test_a_singular_basis_is_repaired_and_is_no_exit(routine):
    # The fifth row has no entry in any of these basic columns, and its slack is not basic.
    out = routine(start="W", hs=[0, 0, 3, 3, 0, 3, 3, 3, 3, 3, 0, 0, 0, 0, 3])[0]
    assert out.ifail == 0 and out.obj == approx(-1847784.677123)


def test_a_product_that_stops_the_solve_gets_no_last_call():
    nstates = []

    def stop(*arguments):
        nstates.extend(value for value in arguments if isinstance(value, int) and value != 7)
        raise StopIteration

    assert (nq(qphx=stop)[0].ifail, nk(qphx=stop)[0].ifail) == (15, -99) and max(nstates) == 1
    assert nf(qphess=stop).ifail == -9000


def test_the_time_limit_is_the_exit_of_the_iteration_limit():
    options = "Time Limit 0"
    outs = [
        nq(options=options)[0],
        nk(options=options)[0],
        nf(options=options),
        vh(options=options),
    ]
    assert [(out.ifail, out.result.status) for out in outs] == [
        (ifail, "time_limit") for ifail in (7, 4, 4, 6)
    ]


@pytest.mark.parametrize(
    ("given", "text"),
    [
        ({"n": 0}, "n is 0"),
        ({"iobj": 9}, "iobj is 9"),
        ({"ncolh": 8}, "ncolh is 8"),
        ({"start": "X"}, "start is 'X'"),
        ({"nname": 3}, "nname is 3"),
        ({"hs": [6] * 15}, "(1) is 6"),
        ({"start": "W", "hs": [4] * 15}, "(1) is 4"),
        ({"bl": changed(BL, 1, 3000)}, "bl(2) = 3000 and bu(2) = 2500"),
        ({"bl": changed(BL, 5, BIG)}, "bl(6)"),
        ({"bl": changed(BL, 14, 0)}, "leave the objective row free"),
        ({"bu": BU[:3]}, "needs 15 entries"),
        ({"options": ["Max iterations 5"]}, "unknown option"),
    ],
)
def test_invalid_input_to_the_sparse_routines(given, text):
    for routine, ifail in ((nq, 2), (nk, 7)):
        out = routine(**given)[0]
        assert out.ifail == ifail and text in out.message


def test_an_invalid_matrix():
    assert "two elements in row 1, column 1" in nk(ha=changed(COLUMNS.indices + 1, 1, 1))[0].message
    assert "ha(1) is 0" in nk(ha=COLUMNS.indices)[0].message
    assert "loca must rise from 1" in nq(loca=changed(COLUMNS.indptr + 1, 0, 2))[0].message


def test_the_objective_of_e04nq_is_the_sum_of_its_parts():
    half = COLUMNS.data * np.where(COLUMNS.indices == 7, 0.5, 1)
    out = nq(acol=half, c=BLEND["c"] / 2, lenc=7, objadd=1000)[0]
    assert out.obj == approx(-1847784.677123 + 1000) and out.pi[:7] == approx(BLEND_Y)
    assert nq(options="Maximize", ncolh=0)[0].obj > nq(ncolh=0)[0].obj


def test_elastic_bounds():
    options = ["Elastic weight 1e6"]
    out = nq(bl=changed(BL, 12, 5000), helast=changed([0] * 15, 12, 1), options=options)[0]
    assert (out.ifail, out.ninf) == (5, 1) and out.sinf == approx(5000 - out.x[12])


def test_basis_files_and_names(tmp_path):
    names = [f"N{k:<7}" for k in range(15)]
    nq(nname=15, names=names, options={"Punch file": tmp_path / "basis"})
    options = {"Insert file": tmp_path / "basis"}
    assert nq(start="B", hs=None, x=None, nname=15, names=names, options=options)[0].ifail == 0
    assert nk(nname=15, crname=names, options=options)[0].result.iterations == 0


@pytest.mark.parametrize(("level", "log", "table"), [(1, 0, 1), (5, 1, 0), (10, 1, 1)])
def test_print_levels(capsys, level, log, table):
    for routine in (nk, nf):
        routine(options=[f"Print Level = {level}"])
        text = capsys.readouterr().out
        assert ("Itn" in text, "COLUMNS" in text) == (log, table)


def test_what_has_no_meaning_here():
    with pytest.warns(UserWarning, match="leniz and lenz"):
        assert nk(leniz=1, lenz=1)[0].ifail == 0
    with pytest.warns(UserWarning, match="rank_tolerance has no effect"):
        assert nk(options="Rank Tolerance 1e-9")[0].ifail == 0


NONCONVEX_H = BLEND_H * np.where(np.arange(7) < 5, 1, -1)
NONCONVEX_ROW_UPPER = [-0.13, -0.0049, -0.0064, -0.0037, -0.0012, BIG, 0.002]
NONCONVEX = {
    "n": 7,
    "nclin": 7,
    "a": BLEND["A"],
    "bl": [-0.01, -0.1, -0.01, -0.04, -0.1, -0.01, -0.01, -0.13, *[-BIG] * 4, -0.0992, -0.003],
    "bu": [0.01, 0.15, 0.03, 0.02, 0.05, BIG, BIG, *NONCONVEX_ROW_UPPER],
    "cvec": [-0.02, -0.2, -0.2, -0.2, -0.2, 0.04, 0.04],
    "h": np.triu(NONCONVEX_H) + np.tril(np.full((7, 7), np.nan), -1),
    "qphess": None,
    "istate": None,
    "x": [-0.01, -0.03, 0, -0.01, -0.1, 0.02, 0.01],
}


def nf(**given):
    return nag.e04nf(**NONCONVEX | given)


def qphess(n, jthcol, h, x, hx):
    hx[:] = h[:, jthcol - 1] if jthcol else h @ x


@pytest.mark.parametrize("given", [{}, {"qphess": qphess, "h": NONCONVEX_H}])
def test_the_nonconvex_example(given):
    out = nf(**given)
    assert out.ifail == 0 and out.obj == approx(0.0370316459) and out.x[1] == approx(-0.06986465)
    assert list(out.istate) == [1, 0, 0, 0, 0, 0, 0, 3, 0, 2, 0, 0, 1, 1]
    assert out.clamda[[0, 7, 9]] == approx([0.47003061, -1.90818254, -0.31436037])
    assert out.ax == approx(BLEND["A"] @ out.x)
    warm = nf(istate=out.istate, options=["Warm Start"], **given)
    assert warm.obj == approx(out.obj) and warm.iter <= 1 < out.iter


def test_the_problem_types_of_e04nf():
    data = {"n": 2, "nclin": 0, "a": None, "bl": [1, -5], "bu": [5, 5], "cvec": [-1, 2]}
    answers = {"LP": [5, -5], "QP1": [1, -0.5], "QP2": [4, -3], "QP3": [1, -0.5], "QP4": [4, -3]}
    for kind, x in answers.items():
        h = [[1, 1], [9, 1 if kind > "QP2" else 2]]
        assert nf(**data, h=h, options=f"Problem Type = {kind}").x == approx(x)
    out = nf(cvec=None, h=None, options="Problem Type = FP")
    assert (out.ifail, out.obj) == (0, 0)
    assert nf(**data, h=[[1]], options="Hessian Rows 1").x == approx([1, -5])


@pytest.mark.parametrize(
    ("given", "ifail"),
    [
        ({"cvec": np.zeros(7), "h": np.zeros((7, 7))}, 1),
        ({"nclin": 0}, 2),
        ({"bl": changed(NONCONVEX["bl"], 12, 5)}, 3),
        ({"options": "Feasibility Phase Iteration Limit 0"}, 4),
        ({"options": "Optimality Phase Iteration Limit 0"}, 4),
        ({"options": "Maximum Degrees of Freedom 1"}, 5),
        ({"n": 0}, 6),
        ({"a": np.ones((2, 2))}, 6),
        ({"options": "Warm Start", "istate": [5] * 14}, 6),
        ({"options": "Problem Type QP5"}, 7),
        ({"qphess": lambda *_: np.full(7, np.nan)}, -9000),
    ],
)
def test_the_exits_of_e04nf(given, ifail):
    out = nf(**given)
    assert out.ifail == ifail
    if ifail == 3:
        assert out.istate.min() < 0 and out.obj == out.result.infeasibility_sum > 0


def test_a_dead_point():
    # Horn's matrix is copositive, so zero is a minimiser, but no simple test shows that.
    horn = [np.roll([1, -1, 1, 1, -1], k) for k in range(5)]
    zeros = np.zeros(5)
    out = nf(n=5, nclin=0, bl=zeros, bu=zeros + BIG, cvec=zeros, h=horn, x=zeros)
    assert (out.ifail, out.result.status, out.obj) == (1, "dead_point", 0)
    assert list(out.x) == list(out.clamda) == [0] * 5


def vh(calls=None, given_entries=range(8), answer=lambda x: None, error=0, **given):
    def usrfun(status, n, x, needf, nf, f, needg, leng, g):
        (calls if calls is not None else []).append((status, needf, needg, x))
        if needf:
            f[:nf] = hs74_values(x)
        if needg:
            g[list(given_entries)] = hs74_derivatives(x)[list(given_entries)] + error
        return answer(x)

    A, (rows, columns) = sparse.coo_array(np.array(HS74["A"])), np.add(HS74["pattern"], 1)
    arguments = {"start": 0, "nf": 6, "n": 4, "nxname": 1, "nfname": 1, "objadd": 0, "objrow": 6}
    arguments |= {"prob": "HS74", "usrfun": usrfun, "iafun": A.row + 1, "javar": A.col + 1}
    arguments |= {"nea": 8, "a": A.data, "igfun": rows, "jgvar": columns, "neg": 8}
    arguments |= {"xlow": HS74["lower"], "xupp": HS74["upper"], "xnames": None, "fnames": None}
    arguments |= {"flow": HS74["row_lower"], "fupp": HS74["row_upper"], "x": [0] * 4}
    arguments |= {"xstate": [0] * 4, "f": [0] * 6, "fstate": [0] * 6, "fmul": [0] * 6}
    return nag.e04vh(**arguments | given)


@pytest.mark.parametrize("entries", [range(8), [0, 3, 6], []])
def test_the_nonlinear_example(entries):
    calls, options = [], [f"Derivative Option {int(len(entries) == 8)}"]
    out = vh(calls, entries, options=options, x=[0.5, -0.5, 0, 0])
    assert (out.ifail, out.ns, out.ninf) == (0, 1, 0) and out.x == approx(HS74_X, rel=1e-4)
    assert out.f[5] == approx(5126.4981096)
    assert out.fmul == approx([-4.3869769, -4.1056275, -5.4632785, 0, 0, 0], rel=1e-4)
    assert [call[0] for call in calls] == [1, *[0] * (len(calls) - 2), 2]
    assert abs(calls[0][3][0] - calls[0][3][1]) <= 0.55 + 1e-9 and list(calls[-1][3]) == list(out.x)
    start = {name: getattr(out, name) for name in ("x", "xstate", "f", "fstate", "fmul", "ns")}
    warm = vh(None, entries, start=2, options=options, **start)
    assert warm.ifail == 0 and warm.result.major_iterations <= 1


def test_no_call_is_wasted():
    calls = []
    out = vh(calls)
    assert out.ifail == 0 and len(calls) == out.result.evaluations + 1
    calls.clear()
    vh(calls, options="Nonderivative linesearch")
    assert {call[1:3] for call in calls[1:-1]} == {(1, 0), (0, 1)}


def test_derivatives_that_stop_coming_are_estimated():
    entries, calls = list(range(8)), []

    def tire(x):
        entries[:] = entries[: 8 if len(calls) < 3 else 4]

    assert vh(calls, entries, tire).x == approx(HS74_X, rel=1e-4)


def test_repeated_entries_count_once():
    rows, columns = np.add(HS74["pattern"], 1)
    out = vh(igfun=[*rows, 1], jgvar=[*columns, 1], neg=9)
    assert out.x == approx(HS74_X, rel=1e-4)


LINEAR = {"neg": 0, "usrfun": lambda *_: None, "flow": [-BIG] * 6, "fupp": [BIG] * 6}


@pytest.mark.parametrize(
    ("given", "ifail"),
    [
        ({"objrow": 0}, 0),
        (LINEAR, 0),
        ({"start": 3}, 2),
        ({"objrow": 7}, 2),
        ({"igfun": [7] * 8}, 2),
        ({"xstate": [6] * 4}, 2),
        ({"xlow": [1] * 4}, 2),
        ({"flow": changed(HS74["row_lower"], 3, 5)}, 4),
        ({"xupp": [0.55, 0.55, 1, 1]}, 4),
        (LINEAR | {"xlow": [-BIG] * 4}, 5),
        ({"options": "Major iterations limit 1"}, 6),
        ({"options": "Iterations limit 1"}, 6),
        ({"error": 500, "options": "Verify level 3"}, 8),
        ({"answer": lambda x: -1}, 9),
        ({"answer": lambda x: -2}, 10),
        ({"answer": lambda x: -2 * (x[2] > 100)}, 10),
    ],
)
def test_the_exits_of_e04vh(given, ifail):
    assert vh(**given).ifail == ifail


def test_e04vh_tells_nearly_optimal_from_stuck():
    def ifail(noise, tolerance):
        def usrfun(status, n, x, needf, nf, f, needg, leng, g):
            f[5] = np.cosh(x[0] - 0.3) + np.exp(x[1]) - x[1] + noise * np.sin(1e9 * x.sum())

        data = LINEAR | {"usrfun": usrfun, "nea": 0, "neg": 2, "igfun": [6, 6], "jgvar": [1, 2]}
        options = {"Function precision": noise, "Major optimality tolerance": tolerance}
        return vh(**data, options=options).ifail

    assert {ifail(10.0**-j, 10.0**-k) for j in range(5, 9) for k in range(3, 11)} == {0, 3, 7}


def test_messages_count_from_one():
    assert "row 1, column 1 " in vh(error=np.eye(8)[0] * 5e3, options="Verify level 3").message
    assert "cvec(2) is nan" in nf(cvec=changed(np.ones(7), 1, np.nan)).message
    assert "h(1, 1) is inf" in nf(h=np.full((7, 7), np.inf)).message
    assert "acol(3) is inf" in nq(acol=changed(COLUMNS.data, 2, np.inf))[0].message


def test_what_need_not_be_set_is_not_read():
    assert nk(x=[0] * 7 + [None] * 8, hs=[0] * 7 + [None] * 8)[0].ifail == 0
    assert nf(h=np.where(np.tri(7, k=-1), None, NONCONVEX_H)).ifail == 0


@pytest.mark.parametrize("routine", [nq, nk, nf, vh])
def test_log_files_are_not_rewound(routine, tmp_path):
    files = {"Print File": tmp_path / "print", "Summary File": tmp_path / "summary"}
    for runs in (1, 2):
        routine(options=files)
        assert [path.read_text().count("superbasic ") for path in files.values()] == [runs] * 2


def test_more_print_levels(capsys, tmp_path):
    for level, log, table in [("Nag_Iter", 1, 0), ("Nag_Soln", 0, 1), ("Nag_Soln_Iter_Long", 1, 1)]:
        nf(options={"print_level": level})
        text = capsys.readouterr().out
        assert ("Itn" in text, "COLUMNS" in text) == (log, table)
    nk(options={"Print Level": 0, "Monitoring File": tmp_path / "log"})
    assert not (tmp_path / "log").exists()


@pytest.mark.parametrize(
    "line",
    [
        *("Check Frequency = -1", "Crash Option 7", "Crash Tolerance = 1", "Expand Freq -5"),
        *("Factorization Frequency = 0", "Feasibility Tolerance = 1.0D-20", "Partial Price = 0"),
        *("Infinite Bound Size = 0", "Infinite Step Size = -1", "Iteration Limit = -1"),
        *("LU Factor Tolerance = 0.5", "LU Update Tolerance 0", "LU Singularity Tolerance = -1"),
        *("Optimality Tolerance = 0", "Pivot Tolerance = -1", "Print Level = -1"),
        *("Print Level = 100000000", "Scale Option = 3", "Scale Tolerance = 2"),
        *("SUPERBASICSLIMIT=0 * none", "Monitoring File = -1", "Iters 1\nIters -1"),
    ],
)
def test_values_out_of_range_mean_the_default_to_e04nk(line, capsys):
    usual, out = nk()[0], nk(options=line)[0]
    assert (out.ifail, out.obj, out.result.iterations) == (0, usual.obj, usual.result.iterations)
    assert capsys.readouterr().out == ""


def test_a_value_that_only_e04nk_takes_is_brought_into_range():
    with pytest.warns(UserWarning, match="1 is the nearest"):
        assert nk(options="LU Singularity Tolerance = 5", ncolh=0)[0].result is not None


@pytest.mark.parametrize("options", [None, "Iteration Limit 1"])
@pytest.mark.parametrize("ncolh", [0, 7])
def test_an_infeasible_point_has_the_multipliers_of_phase_one(options, ncolh):
    given = {"bl": (low := changed(BL, 12, 5000)), "options": options, "ncolh": ncolh}
    for routine in (nq, nk):
        out, states, x, costs = routine(**given)
        gradient = 1.0 * (x > BU + 1e-6) - (x < low - 1e-6)
        pi = out.pi if routine is nq else costs[7:] - gradient[7:]
        assert out.ninf > 0 and pi[7] == 0 and not costs[states == 3].any()
        assert costs == approx(gradient - np.append(COLUMNS.T @ pi, -pi), abs=1e-9)
        if routine is nq and options is None:
            assert np.all(np.where(states == 1, -costs, costs)[low < BU] >= -1e-9)


def test_e04nf_has_multipliers_only_for_its_working_set():
    out = nf(bl=changed(NONCONVEX["bl"], 12, 5))
    normals = np.vstack([np.eye(7), BLEND["A"]])
    gradient = normals.T @ (1.0 * (out.istate == -1) - (out.istate == -2))
    assert not out.clamda[out.istate <= 0].any() and normals.T @ out.clamda == approx(gradient)
    out = nf(options="Optimality Phase Iteration Limit 1")
    assert 4 not in out.istate and not out.clamda[out.istate == 0].any()


def line(top=BIG, slope=1e-8, **given):
    data = {"n": 1, "nclin": 0, "bl": [0], "bu": [top], "cvec": [-1], "h": [[slope]], "x": [0]}
    return nf(**data | given)


def test_the_infinite_sizes():
    for option in ("Infinite Bound Size", "Infinite Step Size"):
        assert [line(options={option: size}).ifail for size in (1e6, 1e9)] == [2, 0]
    assert line(top=5, options="Infinite Step Size 1e6").ifail == 0
    far = FREE | {"bl": changed(FREE["bl"], 1, 0), "bu": changed(FREE["bu"], 1, 1e8), "ncolh": 0}
    far |= {"a": COLUMNS.data * (np.repeat(np.arange(7), np.diff(COLUMNS.indptr)) == 1)}
    assert nk(**far)[0].ifail < 2 and nk(**far, options="Infinite Step Size 1e6")[0].ifail == 2


def test_e04nf_has_its_own_feasibility_tolerance():
    given = {"nclin": 1, "a": [[1]], "bl": [0, 1 + 5e-7], "bu": [1, BIG]}
    assert (line(**given).ifail, line(**given, options="Feasibility Tolerance 1e-6").ifail) == (
        3,
        0,
    )


def test_state_4_comes_only_with_a_weak_minimiser():
    given = {"bl": [-BIG], "cvec": [0], "slope": 0, "x": [3]}
    weak, feasible = (line(**given, options=f"Problem Type {kind}") for kind in ("LP", "FP"))
    assert (weak.ifail, weak.istate[0], feasible.ifail, feasible.istate[0]) == (1, 4, 0, 0)


def test_hessian_rows_hold_for_a_product_too():
    given = {"h": NONCONVEX_H, "options": "Hessian Rows 5"}
    assert nf(**given, qphess=qphess).obj == approx(nf(**given).obj)


def test_a_linear_program_has_no_superbasics():
    for routine in (nq, nk):
        out, states, *_ = routine(**FREE, ncolh=0, iobj=0, hs=[2] * 7, x=[3] * 7)
        assert out.ns == 0 and 2 not in states
    assert vh(**LINEAR, objrow=0, x=[0.1] * 4, xstate=[2] * 4).ns == 0


def test_a_feasible_point_has_no_objective_and_no_multipliers():
    out = nq(options="Feasible Point", objadd=5)[0]
    assert (out.ifail, out.obj, out.ns) == (0, 0, 0) and not out.rc.any()
