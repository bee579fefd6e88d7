"""Bounds that only rounding has crossed are equal, however they arrive."""

import pytest
from pytest import approx

import superbasic as sb
from superbasic import nag

LOW, HIGH = 0.1 + 0.2, 0.3
CROSSED = {"lower": [LOW, 0], "upper": [HIGH, 9], "row_lower": -HIGH, "row_upper": -LOW}


@pytest.mark.parametrize("engine", ["sparse", "dense"])
def test_a_qp_and_its_update(engine):
    data = ([[1, 0], [0, 1]], [1, 1], [[1, -1]])
    assert sb.solve_qp(*data, **CROSSED, engine=engine).x == approx([0.3, 0.6])
    solver = sb.Solver(sb.QuadraticProgram(*data), engine=engine)
    solver.update(**CROSSED)
    assert solver.solve().x == approx([0.3, 0.6])
    with pytest.raises(ValueError, match="is above"):
        solver.update(lower=[HIGH * (1 + 1e-11), 0])


def test_a_nonlinear_program():
    result = sb.solve_nlp(lambda x: [x @ x, x[0] - x[1]], [1.0, 1], **CROSSED)
    assert result.success and result.x == approx([0.3, 0.6])


def test_a_file(tmp_path):
    columns = "NAME\nROWS\n N cost\nCOLUMNS\n x cost 1\n"
    (tmp_path / "p.mps").write_text(f"{columns}BOUNDS\n LO b x {LOW}\n UP b x {HIGH}\nENDATA\n")
    problem = sb.read(tmp_path / "p.mps")
    assert problem.lower == problem.upper == approx(0.3)


def test_a_nag_routine():
    out = nag.e04nf(1, 0, None, [LOW], [HIGH], [1], [[1]], None, None, [0])
    assert (out.ifail, out.istate[0]) == (0, 3)
