"""Bad input raises an error that names the argument, and the index where there is one."""

import re

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import superbasic as sb

GOOD_QP = {"H": np.eye(2), "c": [1, 1], "A": [[1, 1]]}
GOOD_NLP = {"usrfun": lambda x: [x @ x, x[0]], "x0": [1, 1], "row_lower": [0, 0]}


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        ({"c": [1, np.nan]}, ValueError, "c[1] is NaN"),
        ({"c": [1, None]}, TypeError, "c[1] is None"),
        ({"c": [1j, 1]}, TypeError, "c must hold real numbers"),
        ({"c": "12"}, TypeError, "c must hold real numbers"),
        ({"c": np.eye(2)}, ValueError, "c has shape (2, 2)"),
        ({"A": [[1, 1], [1]]}, ValueError, "A is not a regular array"),
        ({"A": np.ones((1, 2, 2))}, ValueError, "A has shape (1, 2, 2)"),
        ({"A": [[1, 1, 1]]}, ValueError, "A has 3 columns"),
        ({"A": sparse.csr_array([[1, np.inf]])}, ValueError, "A[0, 1] is inf"),
        ({"A": None, "row_lower": 1}, ValueError, "there is no A"),
        ({"lower": [0, 2], "upper": 1}, ValueError, "lower[1] = 2 is above upper[1] = 1"),
        ({"upper": [1, np.nan]}, ValueError, "upper[1] is NaN"),
        ({"lower": [0]}, ValueError, "lower has length 1"),
        ({"row_upper": [0, 0]}, ValueError, "row_upper has length 2"),
        ({"H": [[1, 1], [0, 1]]}, ValueError, "H is not symmetric: H[1, 0]"),
        ({"H": np.ones((1, 2))}, ValueError, "must be square"),
        ({"H": np.eye(3)}, ValueError, "H has 3 columns"),
        ({"H": aslinearoperator(np.eye(3))}, ValueError, "H has 3 columns"),
        ({"H": [[1]]}, ValueError, "pass hessian_columns=1"),
        ({"H": object()}, TypeError, "H is <object"),
        ({"hessian_columns": 1}, ValueError, "H[1, 1] is 1, but hessian_columns is 1"),
        ({"hessian_columns": 3}, ValueError, "hessian_columns is 3"),
        ({"hessian_columns": -1}, ValueError, "hessian_columns is -1"),
        ({"H": np.negative, "c": None, "A": None}, ValueError, "number of variables"),
        ({"x0": [0, 0, 0]}, ValueError, "x0 has length 3"),
        ({"constant": np.inf}, ValueError, "constant is inf"),
        ({"elastic": [0, 0, 4]}, ValueError, "elastic[2] is 4"),
        ({"start": [0, 0]}, TypeError, "start must be a Result or a Start"),
        ({"start": sb.Start(x=[0])}, ValueError, "start.x has length 1"),
        ({"start": sb.Start(states=[0, 9])}, ValueError, "start.states[1] is 9"),
        ({"callback": 3}, TypeError, "callback must be callable"),
        ({"feasibilty_tolerance": 1e-7}, ValueError, "did you mean 'feasibility_tolerance'"),
        ({"Feasibility Tolerance": -1}, ValueError, "feasibility_tolerance must be"),
        ({"iterations_limit": 1.5}, ValueError, "must be an integer"),
        ({"time_limit": [1]}, TypeError, "time_limit must be"),
    ],
)
def test_qp(change, error, text):
    with pytest.raises(error, match=re.escape(text)):
        sb.solve_qp(**GOOD_QP | change)


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        ({"usrfun": 1}, TypeError, "usrfun must be callable"),
        ({"jacobian": "2-point"}, TypeError, "jacobian must be callable, True or None"),
        ({"x0": [1, np.nan]}, ValueError, "x0[1] is NaN"),
        ({"x0": []}, ValueError, "no variables"),
        ({"objective_row": 2}, ValueError, "objective_row is 2"),
        ({"objective_row": -1}, ValueError, "objective_row is -1"),
        ({"objective_row": 2, "row_lower": 0}, ValueError, "objective_row is 2"),
        ({"row_lower": 1, "row_upper": 0}, ValueError, "row_lower[1] = 1 is above"),
        ({"pattern": 3}, TypeError, "pattern must be"),
        ({"pattern": ([0, 1], [0])}, ValueError, "2 row indices and 1 column"),
        ({"pattern": ([0, -1], [0, 0])}, ValueError, "pattern[0][1] is -1"),
        ({"pattern": ([0, 0], [1, 1])}, ValueError, "(0, 1) twice"),
        ({"pattern": ([0, 1], [0, 2])}, ValueError, "pattern: entry (1, 2)"),
        ({"pattern": sparse.eye(3)}, ValueError, "pattern has shape (3, 3)"),
        ({"unknown": [True]}, ValueError, "unknown has length 1"),
    ],
)
def test_nlp(change, error, text):
    with pytest.raises(error, match=re.escape(text)):
        sb.solve_nlp(**GOOD_NLP | change)


def test_problems_are_checked_when_built():
    with pytest.raises(ValueError, match="names has length 1"):
        sb.QuadraticProgram(**GOOD_QP, names=["x"])
    with pytest.raises(TypeError, match=re.escape("row_names[0] is 1")):
        sb.QuadraticProgram(**GOOD_QP, row_names=[1])
    with pytest.raises(TypeError, match="problem must be"):
        sb.solve("model.mps")
