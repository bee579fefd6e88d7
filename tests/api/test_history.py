"""The history of a solve, its picture, and the notebook view of a result."""

import pickle
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import superbasic as sb
from known import BAKERY, BLEND, BLEND_H, HS74, hs74_derivatives, hs74_values

matplotlib.use("agg")

BLENDING = sb.QuadraticProgram(BLEND_H, **BLEND)
CASES = {
    "lp": (sb.read(BAKERY), {}),
    "dense": (BLENDING, {}),
    "sparse": (BLENDING, {"engine": "sparse"}),
    "interior": (BLENDING, {"method": "interior"}),
    "nlp": (sb.NonlinearProgram(hs74_values, jacobian=hs74_derivatives, **HS74), {}),
    "no iterations": (sb.QuadraticProgram(None, [1], lower=0), {}),
}
cases = pytest.mark.parametrize(("problem", "options"), CASES.values(), ids=CASES)


@cases
def test_the_history_is_what_a_callback_sees(problem, options):
    seen = []
    plain = sb.solve(problem, callback=seen.append, **options)
    result = sb.solve(problem, history=True, **options)
    assert plain.history is None and np.array_equal(plain.x, result.x)
    for history in (result.history, pickle.loads(pickle.dumps(result)).history):
        assert len(history) == 8
        for name, values in history.items():
            assert values.tolist() == [getattr(state, name) for state in seen]


def test_each_solve_has_its_own_history():
    solver = sb.Solver(BLENDING, history=True, engine="sparse")
    first, second = solver.solve(), solver.solve()
    assert len(first.history["step"]) == first.iterations > len(second.history["step"]) == 0


def test_minor_iterations_stay_out_even_when_they_are_logged():
    result = sb.solve(CASES["nlp"][0], history=True, minor_print_level=1)
    assert set(result.history["phase"]) == {"major"}


@cases
def test_the_plot_shows_every_iteration(problem, options):
    result = sb.solve(problem, history=True, **options)
    figure = result.plot()
    figure.canvas.draw()
    pyplot.close(figure)
    drawn = [value for line in figure.axes[0].lines for value in line.get_ydata()]
    assert drawn == result.history["objective"].tolist()
    assert "optimal" in figure.axes[0].get_title()


def test_a_plot_needs_a_history():
    with pytest.raises(ValueError, match="history=True"):
        sb.solve(BLENDING).plot()


def test_the_notebook_view_shows_names_as_text():
    names = ["<b>bold</b>", "R&D", "$x$", *(f"x{j}" for j in range(27))]
    named = {"name": "<i>", "names": names, "row_names": ['"a" < b']}
    result = sb.solve(sb.QuadraticProgram(np.eye(30), A=np.ones((1, 30)), row_lower=3, **named))
    for shown in (result, pickle.loads(pickle.dumps(result))):
        page = ElementTree.fromstring(shown._repr_html_())
        rows = [["".join(cell.itertext()) for cell in row] for row in page.iter("tr")]
        assert {"<i>", *names[:20]} <= {cell for row in rows for cell in row}
        assert rows[-1] == ['"a" < b', "lower", "3", "3", "inf", "0.1"]
        assert "10 more" in page.find(".//p").text
        assert not {"b", "i"} & {element.tag for element in page.iter()}


@cases
def test_every_result_has_a_notebook_view(problem, options):
    page = ElementTree.fromstring(sb.solve(problem, **options)._repr_html_())
    assert "optimal" in "".join(page.itertext())


def test_the_plot_names_its_measure_of_optimality():
    linear = sb.solve(sb.read(BAKERY), history=True)
    nonlinear = sb.solve_nlp(lambda x: [x @ x], [1.0], history=True)
    for result, label in [(linear, "reduced gradient"), (nonlinear, "optimality")]:
        figure = result.plot()
        assert figure.axes[2].get_ylabel() == label
        pyplot.close(figure)


def test_the_notebook_shows_no_bounds_on_the_objective_row():
    result = sb.solve_nlp(lambda x: [x @ x + 9, x[0]], [1.0], row_upper=7.25)
    assert result._repr_html_().count("<td>7.25</td>") == 1
