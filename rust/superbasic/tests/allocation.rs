//! A re-solve in the dense engine allocates nothing, by either method.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use superbasic::{
    DenseMatrix, Engine, Hessian, Matrix, Options, QuadraticProgram, Solver, Status, Update,
};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every request goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const N: usize = 13;
const M: usize = 20;

/// Numbers between -1 and 1 that depend on the seed.
fn numbers(count: usize, seed: usize) -> Vec<f64> {
    (1..=count).map(|k| ((k * k * (seed + 1)) as f64).sin()).collect()
}

fn hessian(diagonal: f64, seed: usize) -> Hessian {
    let s = numbers(N * N, seed);
    let entry =
        |k: usize| s[k] + s[k % N * N + k / N] + if k % N == k / N { diagonal } else { 0.0 };
    Hessian::Matrix(
        DenseMatrix::from_rows(N, N, Vec::from_iter((0..N * N).map(entry))).unwrap().into(),
    )
}

fn rows(seed: usize) -> Matrix {
    DenseMatrix::from_rows(M, N, numbers(M * N, seed)).unwrap().into()
}

#[test]
fn re_solves_allocate_nothing() {
    // A positive definite H, an indefinite one, and an LP.
    for diagonal in [Some(12.0), Some(0.0), None] {
        let mut problem = QuadraticProgram::new(&[0.0; N])
            .with_bounds(&[-1.0; N], &[1.0; N])
            .with_rows(rows(0), &[-1.0; M], &[1.0; M]);
        problem.hessian = diagonal.map(|diagonal| hessian(diagonal, 0));
        let mut options = Options::default();
        options.engine = Engine::Dense;
        let mut solver = Solver::new(problem, options).unwrap();
        let before = ALLOCATIONS.get();
        solver.solve();
        assert!(ALLOCATIONS.get() > before, "the first solve sets up the workspace");

        let mut iterations = 0;
        for seed in 1..60 {
            let cost: Vec<f64> = numbers(N, seed).iter().map(|c| 20.0 * c).collect();
            let limits: Vec<f64> = numbers(M, seed).iter().map(|b| 1.0 + b).collect();
            let (a, h) = (rows(seed), diagonal.map(|diagonal| hessian(diagonal, seed)));
            let mut update = Update::default();
            (update.cost, update.row_upper) = (Some(&cost[..]), Some(&limits[..]));
            update.matrix = Some(&a).filter(|_| seed % 3 == 0);
            update.hessian = h.as_ref().filter(|_| seed % 4 == 0);

            let before = ALLOCATIONS.get();
            solver.update(&update).unwrap();
            let solution = solver.solve();
            assert_eq!(ALLOCATIONS.get(), before, "{diagonal:?}, {seed}");
            assert_eq!(solution.status, Status::Optimal);
            iterations += solution.iterations;
        }
        assert!(iterations > 200);
    }
}
