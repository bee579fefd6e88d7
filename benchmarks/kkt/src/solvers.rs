//! Each factorisation on one system: on one thread, with its default settings, and no refinement.

use cpu_time::ProcessTime;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{LdltRef, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use crate::clock::fastest;
use crate::kkt::{Ldl, PivotedLdl};
use crate::system::System;

/// Our factorisations are given up after this many seconds. The others cannot be stopped.
const TIME_LIMIT: f64 = 30.0;

pub const STAGES: [&str; 4] = ["analysis", "factorisation", "solve", "all three"];

pub struct Outcome {
    /// For each of the `STAGES`.
    pub seconds: [f64; 4],
    pub residual: f64,
    /// The positive, negative and zero eigenvalues, if the method can tell.
    pub inertia: Option<[usize; 3]>,
}

impl Outcome {
    /// Times `solve`, which is given the right side to overwrite.
    fn new(
        system: &System,
        [analysis, factorisation]: [f64; 2],
        inertia: Option<[usize; 3]>,
        mut solve: impl FnMut(&mut [f64]) -> Option<()>,
    ) -> Option<Self> {
        let mut x = system.right.clone();
        let (solving, solved) = fastest(|| {
            x.copy_from_slice(&system.right);
            solve(&mut x)
        });
        let seconds = [analysis, factorisation, solving, analysis + factorisation + solving];
        solved.map(|()| Self { seconds, residual: system.residual(&x), inertia })
    }
}

fn in_time() -> impl FnMut() -> Result<(), ()> {
    let began = ProcessTime::now();
    move || if began.elapsed().as_secs_f64() < TIME_LIMIT { Ok(()) } else { Err(()) }
}

pub fn ldl(system: &System) -> Option<Outcome> {
    let (analysis, factors) = fastest(|| Ldl::analyse(&system.upper, &|| true));
    let (mut factors, mut work, poll) = (factors?, Vec::new(), &mut in_time());
    let (seconds, done) = fastest(|| factors.factorize(&system.upper, system.columns, poll));
    done.ok()?;
    Outcome::new(system, [analysis, seconds], None, |x| {
        factors.forward(x, &mut work);
        factors.backward(&mut work, x);
        Some(())
    })
}

pub fn pivoted(system: &System) -> Option<Outcome> {
    let (analysis, factors) = fastest(|| PivotedLdl::analyse(&system.upper, &|| true));
    let (mut factors, poll) = (factors?, &mut in_time());
    let (seconds, found) = fastest(|| factors.factorize(&system.upper, poll));
    let inertia = found.map(|found| [found.positive, found.negative, found.zero]).ok()?;
    Outcome::new(system, [analysis, seconds], Some(inertia), |x| {
        factors.solve(x);
        Some(())
    })
}

/// It analyses in its first factorisation, so the analysis is what that takes beyond a later one.
pub fn feral(system: &System) -> Option<Outcome> {
    let lower = system.upper.transpose();
    let row_idx = lower.indices.iter().map(|&i| i as usize).collect();
    let (n, col_ptr, values) = (system.order(), lower.starts, lower.values);
    let matrix = feral::CscMatrix { n, col_ptr, row_idx, values };
    let (first, mut solver) = fastest(|| {
        let mut solver = feral::Solver::new().with_parallel(false);
        solver.factor(&matrix, None);
        solver
    });
    let (later, _) = fastest(|| solver.factor(&matrix, None));
    let inertia = solver.inertia().map(|found| [found.positive, found.negative, found.zero])?;
    // Noise must not make the difference vanish.
    let analysis = (first - later).max(0.01 * first);
    Outcome::new(system, [analysis, later], Some(inertia), |x| {
        solver.solve_into(&system.right, x).ok()
    })
}

pub fn faer(system: &System) -> Option<Outcome> {
    let (n, upper) = (system.order(), &system.upper);
    let starts = Vec::from_iter(upper.starts.iter().map(|&start| start as u32));
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &upper.indices);
    let (analysis, symbolic) = fastest(|| {
        factorize_symbolic_cholesky(pattern, Side::Upper, Default::default(), Default::default())
    });
    let symbolic = symbolic.ok()?;
    let room = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
    let mut buffer = MemBuffer::new(room.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)));
    let (stack, mut values) = (MemStack::new(&mut buffer), vec![0.0; symbolic.len_val()]);
    // Like `Ldl`, it is told the signs, and replaces a pivot that has the wrong one.
    let signs = Vec::from_iter((0..n).map(|k| if k < system.columns { 1 } else { -1 }));
    let mending = faer::linalg::cholesky::ldlt::factor::LdltRegularization {
        dynamic_regularization_signs: Some(&signs),
        dynamic_regularization_delta: 1e-8,
        dynamic_regularization_epsilon: f64::MIN_POSITIVE,
    };
    let (seconds, done) = fastest(|| {
        let (matrix, side) = (SparseColMatRef::new(pattern, &upper.values), Side::Upper);
        let (par, settings) = (Par::Seq, Default::default());
        symbolic
            .factorize_numeric_ldlt(&mut values, matrix, side, mending, par, stack, settings)
            .is_ok()
    });
    let factors = done.then(|| LdltRef::new(&symbolic, &values))?;
    Outcome::new(system, [analysis, seconds], None, |x| {
        let x = MatMut::from_column_major_slice_mut(x, n, 1);
        factors.solve_in_place_with_conj(Conj::No, x, Par::Seq, stack);
        Some(())
    })
}
