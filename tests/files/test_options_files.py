"""Options files, and the list of options."""

import gzip

import pytest

import superbasic as sb
from known import BAKERY

SPECS = """\
The title of a run
BEGIN  café
* A comment, and then a blank line

   Major  iterations      250   * and another
   major OPTIMALITY       1.0D-7
   Minor feasibility tol = 1e-8
\tIterations\t10000
   Major print level      000001
   Hessian limited memory
   LU rook pivoting
   Nonderivative linesearch
   Solution  Yes
   Print file  "a * b.txt"
   New basis file  0
   Minimize
End of it
"""
SETTINGS = {
    "major_iterations_limit": 250,
    "major_optimality_tolerance": 1e-7,
    "feasibility_tolerance": 1e-8,
    "iterations_limit": 10000,
    "major_print_level": 1,
    "hessian": "limited_memory",
    "lu_pivoting": "rook",
    "derivative_linesearch": False,
    "solution": True,
    "print_file": "a * b.txt",
    "new_basis_file": None,
    "maximize": False,
}

# Every keyword of the manuals that has an effect, with a value.
KEYWORDS = """
Backup Basis File b; Central Difference Interval 1e-4; Check Frequency 0; Cold Start; Crash Option 2
Crash Tolerance .2; Derivative Level 3; Derivative Linesearch; Derivative Option 0; Dump File d
Difference Interval 1e-6; Elastic Mode 2; Elastic Objective 2; Elastic Weight 1D4; Feasible Point
Expand Frequency 0; Factorization Frequency 50; Feasibility Phase Iteration Limit 5; Hessian Rows 2
Feasibility Tolerance 1e-5; Function Precision 1e-9; Hessian Frequency 9; Hessian Full Memory
Hessian Updates 5; Infinite Bound Size 1e25; Infinite Step Size 1e25; Insert File i; Load File l
Iteration Limit 5; Iterations Limit 5; Iters 5; Itns 5; Linesearch Tolerance .5; List; Nolist
LU Complete Pivoting; LU Partial Pivoting; LU Density Tolerance .5; LU Factor Tolerance 5; Maximize
LU Singularity Tolerance 1e-9; LU Update Tolerance 5; Major Feasibility Tolerance 1e-5; Min Sum Yes
Major Iteration limit 5; Major Step Limit 1; Maximum Degrees of Freedom 5; Minor Iterations Limit 5
Minimum Sum of Infeasibilities No; Minor Print Level 10; Monitoring File m; New Superbasics Limit 5
Old Basis File o; Optimality Phase Iteration Limit 5; Optimality Tolerance 1e-5; Partial Price 5
Penalty Parameter 1; Pivot Tolerance 1e-9; Print Frequency 1; Print Level 5; Problem Type QP4
Proximal Point Method 1; Punch File p; QPSolver Cholesky; QPSolver CG; Rank Tolerance 1e-9
Reduced Hessian Dimension 5; Save Frequency 5; Scale Option 1; Scale Print; Scale Tolerance .5
Solution File s; Solution No; Summary File s; Summary Frequency 5; Superbasics Limit 5; Warm Start
System Information Yes; Time Limit 5; Unbounded Objective 1e9; Unbounded Step Size 1e9; fcheck 5
Verify Level 3; Violation Limit 5; prob Nag_QP1; start Nag_Warm; print_level Nag_Soln_Iter; hrows 2
outfile o; fmax_iter 5; max_iter 5; min_infeas Nag_TRUE; crash_tol .1; ftol 1e-5; optim_tol 1e-5
reset_ftol 5; inf_bound 1e9; inf_step 1e9; max_df 5; rank_tol 1e-9; LUFactorTolerance 5
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "run.spc").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return sb.read_options(tmp_path / "run.spc")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_file_as_people_save_it(read, encoding, end):
    content = SPECS.replace("\n", end).encode(encoding)
    assert read(content) == read(gzip.compress(content)) == SETTINGS


def test_every_keyword_of_the_manuals_sets_one_option(read):
    for line in KEYWORDS.strip().replace("\n", ";").split(";"):
        assert len(read(line)) == 1, line


def test_the_settings_serve_as_keywords(read):
    assert sb.solve(sb.read(BAKERY), **read("Iterations 1")).iterations == 1
    assert sb.solve_lp([1], lower=0, upper=2, **read("Max")).x == [2]
    assert read("Iterations 1\nDefaults\nScale option 1\nScale option 0") == {"scale_option": 0}
    assert read("Proximal iterations limit 10000") == {"proximal_iterations_limit": 10000}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Max iterations 100", "unknown option 'Max iterations'"),
        ("Major 100", "'Major' is ambiguous; .*major_step_limit"),
        ("Feasibility 1e-6", "ambiguous"),
        ("Hessian sparse", "must be one of full_memory, limited_memory"),
        ("Iterations", "needs a value"),
        ("Iterations 1.5", "must be an integer"),
        ("Iterations 100 or so", "unknown option"),
        ("Crash tolerance 0,5", "must be a number from 0 to 1, not 0,5"),
        ("Maximize 100", "true or false"),
        ("LU rook pivoting no", "takes no value"),
        ("Objective row 2", "counting from 0"),
        ("x" * 100_000, "is not an option"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_line_is_named(read, line, cause):
    with pytest.raises(ValueError, match=rf"run\.spc: line 3: .*{cause}"):
        read(f"Begin\n\n{line}\nEnd\n")


def test_a_file_that_is_cut_short(read):
    with pytest.raises(ValueError, match="line 2: there is no End"):
        read("Begin\nIterations 10")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Begin\nTotal integer workspace 900\nEnd", "line 2: .* memory is taken as it is needed"),
        ("", "the file is empty"),
        ("Summary file 6", "line 1: .* give a path"),
        ("Iterations 5\nBegin\nEnd", "line 1: an option before Begin"),
        ("Begin\nEnd\nBegin\nIterations 5\nEnd", "line 3: what follows End"),
    ],
)
def test_lines_without_effect_give_a_warning(read, text, warning):
    with pytest.warns(UserWarning, match=warning):
        assert read(text) == {}
