//! Copies what C gives into the solver's own types, and checks all that can be checked.
//!
//! Every `unsafe fn` here needs the same of its caller: each pointer is null, or leads to as much
//! as the header says, which does not change during the call.

use std::ffi::{CStr, c_char, c_int};

use superbasic::{
    Bounds, Derivatives, Hessian, Matrix, NonlinearProgram, OptionValue, Problem, QuadraticProgram,
    SparseMatrix, Start, State,
};

use crate::callbacks::{Product, Usrfun};
use crate::failure::Failure;
use crate::state::Changes;
use crate::types::*;

const INF: f64 = f64::INFINITY;

type Positions = Vec<(usize, usize)>;

pub(crate) fn check_given<T>(name: &str, pointer: *const T) -> Result<(), Failure> {
    if pointer.is_null() { Err(Failure::input(format!("{name} is NULL"))) } else { Ok(()) }
}

unsafe fn array<'a, T>(pointer: *const T, length: usize) -> Option<&'a [T]> {
    // SAFETY: a pointer that is not null leads to `length` items.
    (!pointer.is_null()).then(|| unsafe { std::slice::from_raw_parts(pointer, length) })
}

unsafe fn required<'a, T>(
    name: &str,
    pointer: *const T,
    length: usize,
) -> Result<&'a [T], Failure> {
    if length > 0 {
        check_given(name, pointer)?;
    }
    // SAFETY: the caller's promise is passed on.
    Ok(unsafe { array(pointer, length) }.unwrap_or_default())
}

pub(crate) unsafe fn text<'a>(name: &str, pointer: *const c_char) -> Result<&'a str, Failure> {
    check_given(name, pointer)?;
    // SAFETY: it is not null, so it leads to a string that ends.
    let text = unsafe { CStr::from_ptr(pointer) };
    text.to_str().map_err(|_| Failure::input(format!("{name} is not UTF-8")))
}

pub(crate) unsafe fn option_value(pointer: *const c_char) -> Result<OptionValue, Failure> {
    if pointer.is_null() {
        return Ok(OptionValue::Automatic);
    }
    // SAFETY: the caller's promise is passed on.
    let text = unsafe { text("value", pointer) }?;
    let number = text.trim().replace(['d', 'D'], "e").parse();
    Ok(number.map_or_else(|_| OptionValue::Text(text.into()), OptionValue::Number))
}

fn count(name: &str, value: c_int) -> Result<usize, Failure> {
    usize::try_from(value)
        .map_err(|_| Failure::input(format!("{name} is {value}; it cannot be negative")))
}

/// The sizes of a problem, and how its indices count.
#[derive(Clone, Copy)]
struct Layout {
    variables: usize,
    rows: usize,
    base: c_int,
}

impl Layout {
    fn new(variables: c_int, rows: c_int, base: c_int) -> Result<Self, Failure> {
        if variables.checked_add(rows).is_none() {
            return Err(Failure::input("variables and rows together must fit an int"));
        }
        if !(0..=1).contains(&base) {
            return Err(Failure::input(format!("index_base is {base}; it must be 0 or 1")));
        }
        Ok(Self { variables: count("variables", variables)?, rows: count("rows", rows)?, base })
    }

    fn of(problem: &Problem, base: c_int) -> Result<Self, Failure> {
        let (variables, rows) = match problem {
            Problem::Quadratic(problem) => (problem.variables(), problem.rows()),
            Problem::Nonlinear(problem) => (problem.variables(), problem.rows()),
            _ => return Err(Failure::input("this kind of problem cannot be changed")),
        };
        Self::new(variables as c_int, rows as c_int, base)
    }

    /// An index from 0, which must be below `end`.
    fn index(self, name: impl Fn() -> String, value: c_int, end: usize) -> Result<usize, Failure> {
        let (first, index) = (i64::from(self.base), i64::from(value) - i64::from(self.base));
        usize::try_from(index).ok().filter(|&index| index < end).ok_or_else(|| {
            let last = first + end as i64 - 1;
            Failure::input(format!("{} is {value}; it must lie from {first} to {last}", name()))
        })
    }

    unsafe fn indices(
        self,
        name: &str,
        pointer: *const c_int,
        (length, end): (usize, usize),
    ) -> Result<Vec<usize>, Failure> {
        // SAFETY: the caller's promise is passed on.
        let given = unsafe { required(name, pointer, length) }?.iter().enumerate();
        given.map(|(k, &value)| self.index(|| format!("{name}[{k}]"), value, end)).collect()
    }

    /// Where the entries of a matrix with so many `rows` lie.
    unsafe fn positions(
        self,
        name: &str,
        matrix: &sb_matrix,
        rows: usize,
    ) -> Result<Positions, Failure> {
        let (n, field) = (self.variables, |field: &str| format!("{name}.{field}"));
        let count = count(&field("count"), matrix.count)?;
        // SAFETY: there is a row for each entry.
        let rows = unsafe { self.indices(&field("rows"), matrix.rows, (count, rows)) }?;
        if matrix.column_starts.is_null() {
            // SAFETY: there is a column for each entry.
            let columns = unsafe { self.indices(&field("columns"), matrix.columns, (count, n)) }?;
            return Ok(rows.into_iter().zip(columns).collect());
        }
        if !matrix.columns.is_null() {
            return Err(Failure::input(format!("{name} has both columns and column_starts")));
        }
        let name = &field("column_starts");
        // SAFETY: there is a start for each column, and one more.
        let starts = unsafe { self.indices(name, matrix.column_starts, (n + 1, count + 1)) }?;
        if starts[0] != 0 || starts[n] != count || !starts.is_sorted() {
            return Err(Failure::input(format!(
                "{name} must rise from index_base to count above it"
            )));
        }
        let columns = (0..n).flat_map(|j| std::iter::repeat_n(j, starts[j + 1] - starts[j]));
        Ok(rows.into_iter().zip(columns).collect())
    }

    unsafe fn entries(
        self,
        name: &str,
        matrix: &sb_matrix,
        rows: usize,
    ) -> Result<Vec<(usize, usize, f64)>, Failure> {
        // SAFETY: the caller's promise is passed on.
        let positions = unsafe { self.positions(name, matrix, rows) }?;
        if matrix.count == 0 && !matrix.values.is_null() && matrix.column_starts.is_null() {
            return Err(Failure::input(format!("{name}.count is 0, so its values must be NULL")));
        }
        // SAFETY: there is a value for each entry.
        let values =
            unsafe { required(&format!("{name}.values"), matrix.values, positions.len()) }?;
        Ok(positions.into_iter().zip(values).map(|((i, j), &value)| (i, j, value)).collect())
    }

    unsafe fn matrix(self, matrix: &sb_matrix) -> Result<Matrix, Failure> {
        // SAFETY: the caller's promise is passed on.
        let entries = unsafe { self.entries("matrix", matrix, self.rows) }?;
        let matrix = SparseMatrix::from_triplets(self.rows, self.variables, &entries);
        matrix.map(Matrix::from).map_err(|error| Failure::matrix("matrix", error))
    }

    /// H from one triangle.
    unsafe fn hessian(self, triangle: &sb_matrix) -> Result<Hessian, Failure> {
        let n = self.variables;
        // SAFETY: the caller's promise is passed on.
        let mut entries = unsafe { self.entries("hessian", triangle, n) }?;
        if entries.iter().any(|e| e.0 < e.1) && entries.iter().any(|e| e.0 > e.1) {
            return Err(Failure::input("hessian has entries in both triangles; give one"));
        }
        let mirrors = entries.iter().filter(|e| e.0 != e.1).map(|&(i, j, value)| (j, i, value));
        entries.extend(Vec::from_iter(mirrors));
        let h = SparseMatrix::from_triplets(n, n, &entries);
        h.map(|h| Hessian::Matrix(h.into())).map_err(|error| Failure::matrix("hessian", error))
    }

    /// `None` if it was left zeroed.
    unsafe fn pattern(
        self,
        name: &str,
        pattern: &sb_matrix,
        rows: usize,
    ) -> Result<Option<Positions>, Failure> {
        if !pattern.values.is_null() {
            return Err(Failure::input(format!("{name} takes no values")));
        }
        let is_given = pattern.count != 0 || !pattern.rows.is_null();
        // SAFETY: the caller's promise is passed on.
        is_given.then(|| unsafe { self.positions(name, pattern, rows) }).transpose()
    }

    unsafe fn limits<'a>(self, bounds: &sb_bounds) -> [Option<&'a [f64]>; 4] {
        let (n, m) = (self.variables, self.rows);
        let arrays =
            [(bounds.lower, n), (bounds.upper, n), (bounds.row_lower, m), (bounds.row_upper, m)];
        // SAFETY: each has an entry for each variable or row.
        arrays.map(|(pointer, length)| unsafe { array(pointer, length) })
    }

    unsafe fn bounds(self, given: &sb_bounds) -> Result<Bounds, Failure> {
        let (n, m, mut bounds) = (self.variables, self.rows, Bounds::free(0, 0));
        // SAFETY: the caller's promise is passed on.
        let [lower, upper, row_lower, row_upper] = unsafe { self.limits(given) };
        (bounds.lower, bounds.upper) = (copied(lower, n, -INF)?, copied(upper, n, INF)?);
        bounds.row_lower = copied(row_lower, m, -INF)?;
        bounds.row_upper = copied(row_upper, m, INF)?;
        Ok(bounds)
    }
}

/// The given values, or else so many of the `default`. A size that was never set can be huge.
fn copied(given: Option<&[f64]>, length: usize, default: f64) -> Result<Vec<f64>, Failure> {
    let mut values = Vec::new();
    let refusal = |_| Failure::input(format!("there is no memory for {length} variables or rows"));
    values.try_reserve_exact(length).map_err(refusal)?;
    values.extend_from_slice(given.unwrap_or_default());
    values.resize(length, default);
    Ok(values)
}

pub(crate) unsafe fn quadratic(qp: *const sb_qp) -> Result<Problem, Failure> {
    // SAFETY: it leads to one struct.
    let qp = &unsafe { required("qp", qp, 1) }?[0];
    let layout = Layout::new(qp.variables, qp.rows, qp.index_base)?;
    let n = layout.variables;
    // SAFETY: the arrays and the function are those of a problem with this layout.
    let (bounds, cost, matrix, hessian, product) = unsafe {
        let (bounds, cost) = (layout.bounds(&qp.bounds)?, array(qp.cost, n));
        (bounds, cost, layout.matrix(&qp.matrix)?, layout.hessian(&qp.hessian)?, Product::new(qp))
    };
    let mut problem = QuadraticProgram::from_parts(copied(cost, n, 0.0)?, matrix, bounds);
    (problem.constant, problem.maximize) = (qp.constant, qp.maximize != 0);
    problem.hessian = match (qp.hessian.count > 0, qp.hessian_product.is_some()) {
        (true, true) => return Err(Failure::input("give hessian or hessian_product, not both")),
        (true, false) => Some(hessian),
        (false, true) => Some(Hessian::operator(n, product)),
        (false, false) => None,
    };
    problem.validate()?;
    Ok(problem.into())
}

pub(crate) unsafe fn nonlinear(nlp: *const sb_nlp) -> Result<Problem, Failure> {
    // SAFETY: it leads to one struct.
    let nlp = &unsafe { required("nlp", nlp, 1) }?[0];
    let layout = Layout::new(nlp.variables, nlp.rows, nlp.index_base)?;
    let (n, m) = (layout.variables, layout.rows);
    nlp.usrfun.ok_or_else(|| Failure::input("usrfun is NULL"))?;
    let derivatives = match nlp.derivatives {
        SB_DERIVATIVES_ABSENT => Derivatives::Absent,
        SB_DERIVATIVES_TOGETHER => Derivatives::Together,
        SB_DERIVATIVES_SEPARATE => Derivatives::Separate,
        other => {
            return Err(Failure::input(format!("derivatives is {other}; it must be 0, 1 or 2")));
        }
    };
    // SAFETY: the pattern is that of a square matrix of order n.
    let mut triangle = unsafe { layout.pattern("hessian_pattern", &nlp.hessian_pattern, n) }?;
    let own = triangle.take_if(|_| nlp.lagrangian_hessian.is_some());
    if nlp.lagrangian_hessian.is_some() && own.is_none() {
        return Err(Failure::input("lagrangian_hessian needs a hessian_pattern"));
    }
    // SAFETY: the arrays and the functions are those of a problem with this layout.
    let mut problem = unsafe {
        let (x0, bounds) = (required("x0", nlp.x0, n)?, layout.bounds(&nlp.bounds)?);
        let mut problem = NonlinearProgram::new(Usrfun::new(nlp, own), derivatives, 0, x0);
        (problem.matrix, problem.bounds) = (layout.matrix(&nlp.matrix)?, bounds);
        problem.pattern = layout.pattern("pattern", &nlp.pattern, m)?;
        problem.x_scale = array(nlp.x_scale, n).map(Vec::from);
        problem
    };
    let row = Some(nlp.objective_row).filter(|&row| row != -1);
    problem.objective_row =
        row.map(|row| layout.index(|| "objective_row".into(), row, m)).transpose()?;
    (problem.constant, problem.maximize) = (nlp.constant, nlp.maximize != 0);
    problem.hessian_pattern = triangle;
    problem.validate()?;
    Ok(problem.into())
}

pub(crate) unsafe fn changes<'a>(
    changes: *const sb_changes,
    problem: &Problem,
) -> Result<Changes<'a>, Failure> {
    // SAFETY: it leads to one struct.
    let given = &unsafe { required("changes", changes, 1) }?[0];
    let layout = Layout::of(problem, given.index_base)?;
    // SAFETY: what the struct points to has the problem's sizes.
    unsafe {
        Ok(Changes {
            cost: array(given.cost, layout.variables),
            constant: given.constant.as_ref().copied(),
            matrix: given.matrix.as_ref().map(|matrix| layout.matrix(matrix)).transpose()?,
            hessian: given.hessian.as_ref().map(|triangle| layout.hessian(triangle)).transpose()?,
            limits: layout.limits(&given.bounds),
        })
    }
}

pub(crate) unsafe fn start(
    problem: &Problem,
    x: *const f64,
    [states, row_states]: [*const c_int; 2],
    row_multipliers: *const f64,
) -> Result<Start, Failure> {
    let layout = Layout::of(problem, 0)?;
    let (n, m, mut start) = (layout.variables, layout.rows, Start::default());
    let numbers = |name: &str, pointer, length| {
        // SAFETY: it has an entry for each variable or row.
        let values: Option<&[f64]> = unsafe { array(pointer, length) };
        match values.iter().copied().flatten().enumerate().find(|entry| !entry.1.is_finite()) {
            Some((k, value)) => {
                Err(Failure::input(format!("{name}[{k}] is {value}; it must be finite")))
            }
            None => Ok(values.map(Vec::from)),
        }
    };
    let decoded = |name: &str, pointer: *const c_int, length| {
        // SAFETY: it has an entry for each variable or row.
        let codes = || unsafe { layout.indices(name, pointer, (length, State::ALL.len())) };
        let states = |codes: Vec<usize>| codes.into_iter().map(|code| State::ALL[code]).collect();
        (!pointer.is_null()).then(|| codes().map(states)).transpose()
    };
    if !row_states.is_null() {
        check_given("states, which row_states needs,", states)?;
    }
    (start.x, start.row_multipliers) =
        (numbers("x", x, n)?, numbers("row_multipliers", row_multipliers, m)?);
    (start.states, start.row_states) =
        (decoded("states", states, n)?, decoded("row_states", row_states, m)?);
    Ok(start)
}
