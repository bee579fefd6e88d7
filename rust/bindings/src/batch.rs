//! Batches of dense QPs of one shape, and of their active sets' systems, on threads.
//!
//! Each array has a row for each member, or one row that all members share.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use numpy::{Element, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use superbasic::{
    ActiveSystem, Bounds, DenseMatrix, Error, Hessian, Matrix, Monitor, Phase, QuadraticProgram,
    Signal, Solution,
};

use crate::Object;
use crate::arrays::array;
use crate::errors::{Trap, refuse, warn};
use crate::monitor::{POLL_INTERVAL, check_interrupts};
use crate::run::Run;

/// Threads are started only if the rest of a batch would take this long without them.
const WORTH_THREADS: Duration = Duration::from_micros(500);

/// The stack of a worker, which is that of a main thread.
const STACK: usize = 8 << 20;

/// The first member that failed, and why.
type Failure = Option<(usize, String)>;

#[derive(Clone, Copy)]
struct Rows<'a, T> {
    values: &'a [T],
    length: usize,
}

impl<'a, T: Element> Rows<'a, T> {
    fn new(given: &'a PyReadonlyArray2<T>, count: usize, length: usize) -> PyResult<Self> {
        let shape = given.shape();
        if ![1, count].contains(&shape[0]) || shape[1] != length || !given.is_c_contiguous() {
            refuse!("a batch of {count} rows of {length} cannot be read from shape {shape:?}");
        }
        Ok(Self { values: given.as_slice()?, length })
    }

    fn of(&self, member: usize) -> &'a [T] {
        let first = if self.values.len() == self.length { 0 } else { member * self.length };
        &self.values[first..first + self.length]
    }
}

/// H and A of each member.
struct Matrices<'a> {
    h: Option<Rows<'a, f64>>,
    a: Rows<'a, f64>,
    shape: (usize, usize),
}

impl<'a> Matrices<'a> {
    fn new(
        h: Option<&'a PyReadonlyArray2<f64>>,
        a: &'a PyReadonlyArray2<f64>,
        (count, m, n): (usize, usize, usize),
    ) -> PyResult<Self> {
        let h = h.map(|h| Rows::new(h, count, n.saturating_mul(n))).transpose()?;
        Ok(Self { h, a: Rows::new(a, count, m.saturating_mul(n))?, shape: (m, n) })
    }

    /// The symmetric part of H, and A.
    fn of(&self, member: usize) -> Result<(Option<Hessian>, Matrix), Error> {
        let (m, n) = self.shape;
        let symmetric = |h: Rows<f64>| {
            let mut values = h.of(member).to_vec();
            for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))) {
                let mean = 0.5 * (values[i * n + j] + values[j * n + i]);
                (values[i * n + j], values[j * n + i]) = (mean, mean);
            }
            DenseMatrix::from_rows(n, n, values).map(|h| Hessian::Matrix(h.into()))
        };
        let a = DenseMatrix::from_rows(m, n, self.a.of(member))?;
        Ok((self.h.map(symmetric).transpose()?, a.into()))
    }
}

/// What the threads of one batch share.
#[derive(Default)]
struct Team {
    next: AtomicUsize,
    abandoned: AtomicBool,
    warnings: Mutex<Vec<String>>,
}

/// One thread's monitor. Only the caller's own has the trap, and looks for Ctrl-C.
struct Worker<'a> {
    team: &'a Team,
    trap: Option<&'a Trap>,
}

impl Monitor for Worker<'_> {
    fn wants(&self, _: Phase, _: usize) -> bool {
        false
    }

    fn poll(&mut self) -> Result<(), Signal> {
        if self.trap.is_some_and(|trap| trap.watch(check_interrupts).is_err()) {
            self.team.abandoned.store(true, Relaxed);
        }
        if self.team.abandoned.load(Relaxed) { Err(Signal::Stop) } else { Ok(()) }
    }

    fn warn(&mut self, text: &str) {
        let mut warnings = self.team.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        if !warnings.iter().any(|known| known == text) {
            warnings.push(text.into());
        }
    }
}

/// Does a task for each member. After a failure no later member is begun, so the failure that is
/// returned is the first.
fn share<T: Send>(
    py: Python<'_>,
    (count, threads): (usize, usize),
    task: impl Sync + Fn(usize, &mut dyn Monitor) -> Result<T, String>,
) -> PyResult<(Vec<T>, Failure)> {
    let (team, trap) = (Team::default(), Trap::default());
    let work = |trap: Option<&Trap>, most: usize| {
        let (mut done, mut polled) = (Vec::new(), Instant::now());
        let mut worker = Worker { team: &team, trap };
        while done.len() < most {
            let member = team.next.fetch_add(1, Relaxed);
            if member >= count || team.abandoned.load(Relaxed) {
                break;
            }
            let outcome = task(member, &mut worker);
            if outcome.is_err() {
                team.next.fetch_max(count, Relaxed);
            }
            done.push((member, outcome));
            // A short solve never looks for Ctrl-C itself.
            if polled.elapsed() >= POLL_INTERVAL && worker.poll().is_ok() {
                polled = Instant::now();
            }
        }
        done
    };
    let mut done = py.detach(|| {
        let began = Instant::now();
        let mut done = work(Some(&trap), usize::from(count > 8 * threads));
        let short = !done.is_empty() && began.elapsed().mul_f64(count as f64) < WORTH_THREADS;
        thread::scope(|scope| {
            let spawn = |_| {
                let builder = thread::Builder::new().stack_size(STACK);
                builder.spawn_scoped(scope, || work(None, usize::MAX)).ok()
            };
            let others = Vec::from_iter((1..if short { 1 } else { threads.min(count) }).map(spawn));
            done.extend(work(Some(&trap), usize::MAX));
            for other in others.into_iter().flatten() {
                done.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
        });
        done
    });
    trap.release()?;
    let warnings = team.warnings.into_inner().unwrap_or_else(PoisonError::into_inner);
    warnings.iter().try_for_each(|text| warn(py, text))?;
    done.sort_unstable_by_key(|outcome| outcome.0);
    let outcomes = done.into_iter().map(|(k, outcome)| outcome.map_err(|why| (k, why)));
    Ok(match outcomes.collect() {
        Ok(all) => (all, None),
        Err(failure) => (Vec::new(), Some(failure)),
    })
}

/// Solves `count` QPs of m rows and n variables. `vectors` holds c, lower, upper, row_lower and
/// row_upper. Returns x, and the multipliers and states of the variables and rows, member after member.
#[pyfunction]
pub fn solve_batch<'py>(
    shape: (usize, usize, usize),
    h: Option<PyReadonlyArray2<f64>>,
    a: PyReadonlyArray2<f64>,
    vectors: [PyReadonlyArray2<f64>; 5],
    threads: usize,
    options: &Bound<'py, PyDict>,
) -> PyResult<([Object<'py>; 3], Failure)> {
    let (count, m, n) = shape;
    let (py, run) = (options.py(), Run::new(None, None, Some(options))?);
    let matrices = Matrices::new(h.as_ref(), &a, shape)?;
    let rows = vectors.iter().zip([n, n, n, m, m]).map(|(v, length)| Rows::new(v, count, length));
    let rows = rows.collect::<PyResult<Vec<_>>>()?;
    let (options, start) = (&run.options, &run.start);
    let (solved, failure) = share(py, (count, threads), |member, monitor| {
        let (hessian, a) = matrices.of(member).map_err(|error| error.to_string())?;
        let (cost, mut bounds);
        bounds = Bounds::default();
        [cost, bounds.lower, bounds.upper, bounds.row_lower, bounds.row_upper] =
            std::array::from_fn(|k| rows[k].of(member).to_vec());
        let mut problem = QuadraticProgram::from_parts(cost, a, bounds);
        problem.hessian = hessian;
        match superbasic::solve_qp_with(&problem, options, start, monitor) {
            Ok(solution) if solution.success() => Ok(solution),
            Ok(Solution { status, message, .. }) => {
                Err(format!("its status is {status}. {message}"))
            }
            Err(error) => Err(error.to_string()),
        }
    })?;
    let (mut x, mut multipliers, mut states) = (Vec::new(), Vec::new(), Vec::new());
    for solution in solved {
        x.extend(solution.x);
        multipliers.extend(solution.bound_multipliers.iter().chain(&solution.row_multipliers));
        states.extend(solution.states.iter().chain(&solution.row_states).map(|&s| s as i8));
    }
    Ok(([array::<f64>(py, &x), array::<f64>(py, &multipliers), array(py, &states)], failure))
}

/// Solves each member's system for the right sides that its row of `sides` holds, end to end.
/// Returns the solutions in that form, and whether each member has an undetermined variable.
#[pyfunction]
pub fn solve_systems<'py>(
    shape: (usize, usize, usize),
    h: Option<PyReadonlyArray2<f64>>,
    a: PyReadonlyArray2<f64>,
    held: PyReadonlyArray2<bool>,
    sides: PyReadonlyArray2<'py, f64>,
    threads: usize,
) -> PyResult<([Object<'py>; 2], Failure)> {
    let (count, m, n) = shape;
    let (py, matrices) = (sides.py(), Matrices::new(h.as_ref(), &a, shape)?);
    let held = Rows::new(&held, count, n + m)?;
    let sides = Rows::new(&sides, count, sides.shape()[1])?;
    let (solved, failure) = share(py, (count, threads), |member, monitor| {
        let mut solve = || {
            let (hessian, a) = matrices.of(member)?;
            let system = ActiveSystem::new(hessian, a, held.of(member), 0.0, monitor)?;
            let mut solutions = sides.of(member).to_vec();
            for v in solutions.chunks_mut((n + m).max(1)) {
                // JAX passes NaN on, and has its own means to trace it.
                if system.solve(v).is_err() {
                    v.fill(f64::NAN);
                }
            }
            Ok::<_, Error>((solutions, system.undetermined().contains(&true)))
        };
        solve().map_err(|error| error.to_string())
    })?;
    let (solutions, flat): (Vec<_>, Vec<_>) = solved.into_iter().unzip();
    Ok(([array(py, &solutions.concat()), array(py, &flat)], failure))
}
