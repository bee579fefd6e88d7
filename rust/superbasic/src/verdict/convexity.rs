//! Whether a QP is convex where it matters: on the moves that keep its equalities.
//!
//! The active-set method sees only the curvature along its own path, so without this test it
//! could stop at a saddle point. For equalities E, H is positive definite on their null space
//! exactly when (H E'; E 0) has one negative eigenvalue for each of them (Gould, Math. Programming
//! 32, 1985). An operator has no entries to factorise, and is searched by conjugate gradients.

use super::curvature::{CLEARLY_CONCAVE, relative_curvature};
use crate::kkt::{Ldl, Projection, factorize_saddle};
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::{axpy, dot};
use crate::linalg::random::Random;
use crate::model::{Blame, Hessian};
use crate::program::{Curvature, Program, ScaledHessian, Stop, Watch};

/// An eigenvalue within this share of H's diagonal is zero but for rounding in the data.
const LEVEL: f64 = 1e-10;

/// The length of the search, which finds an eigenvalue of -1e-4 beside one.
const SEARCH_STEPS: usize = 500;

/// What the test found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Convexity {
    /// H is positive definite in all the variables, so the optimum is unique.
    Strict,
    Weak,
    /// With the variable that is most to blame.
    Lacking(Blame),
}

/// Tests H on the variables of the program that are not fixed.
pub(crate) fn convexity(
    scaled: &mut ScaledHessian,
    program: &Program,
    watch: &Watch,
) -> Result<Convexity, Stop> {
    let sense = scaled.scale.objective.signum();
    let alone = match scaled.hessian {
        Hessian::Matrix(h) => without_rows(&h.to_sparse(), sense, program, watch)?,
        Hessian::Factor(_) if sense > 0.0 => Some(Convexity::Weak),
        _ => None,
    };
    let equalities = (program.variables()..program.columns()).any(|j| program.is_fixed(j));
    match alone {
        None => search(scaled, program, watch),
        Some(lacking @ Convexity::Lacking(_)) if equalities => {
            let h = scaled.parts().and_then(|parts| parts.sparse).ok_or(Stop::Rounding)?;
            Ok(if curves_up_on_equalities(h, program, watch)? { Convexity::Weak } else { lacking })
        }
        Some(found) => Ok(found),
    }
}

/// Classifies `sense` times H by itself. `None` if its factors do not fit in memory.
fn without_rows(
    h: &SparseMatrix,
    sense: f64,
    program: &Program,
    watch: &Watch,
) -> Result<Option<Convexity>, Stop> {
    let free = |j: usize| !program.is_fixed(j);
    let column = |j: usize| h.column(j).filter(move |&(i, v)| v != 0.0 && free(i) && free(j));
    let mut full = !(h.columns()..program.variables()).any(free);
    // The least share of a column's magnitudes that lies on its diagonal, and that column.
    let (mut diagonal, mut weakest) = (vec![1.0; h.columns()], (1.0, 0));
    for (j, entry) in diagonal.iter_mut().enumerate().filter(|(j, _)| free(*j)) {
        let total: f64 = column(j).map(|entry| entry.1.abs()).sum();
        full &= total > 0.0;
        if total > 0.0 {
            *entry = sense * column(j).find(|entry| entry.0 == j).map_or(0.0, |entry| entry.1);
            weakest = if *entry / total < weakest.0 { (*entry / total, j) } else { weakest };
        }
    }
    let lacking = Some(Convexity::Lacking(Blame::Curvature(weakest.1)));
    match weakest.0 {
        share if share <= 0.0 => return Ok(lacking),
        share if share > 0.5 && full => return Ok(Some(Convexity::Strict)),
        share if share >= 0.5 => return Ok(Some(Convexity::Weak)),
        _ => {}
    }
    let mut upper = SparseMatrix::with_capacity(h.rows(), h.columns(), h.nonzeros() / 2 + h.rows());
    for j in 0..h.columns() {
        let above = column(j).filter(|entry| entry.0 < j);
        upper.push_column(above.map(|(i, v)| (i, sense * v)).chain([(j, 0.0)]));
    }
    // Cholesky's method needs no pivoting, and gets through only if the matrix is definite.
    let Some(mut factors) = Ldl::analyse(&upper, &|| watch.check().is_ok()) else {
        return watch.check().map(|()| None);
    };
    let tests = [(-0.1 * LEVEL, Convexity::Strict), (LEVEL, Convexity::Weak)];
    for (shift, found) in tests.into_iter().skip(usize::from(!full)) {
        for (j, own) in diagonal.iter().enumerate() {
            upper.values[upper.starts[j + 1] - 1] = own * (1.0 + shift);
        }
        if factors.factorize(&upper, h.columns(), &mut || watch.check())? == 0 {
            return Ok(Some(found));
        }
    }
    Ok(lacking)
}

/// The equality rows as columns, without the fixed variables.
fn equalities(program: &Program) -> SparseMatrix {
    let (n, by_rows) = (program.variables(), program.matrix.transpose());
    let mut normals = SparseMatrix::with_capacity(n, program.rows(), 0);
    for i in (0..program.rows()).filter(|&i| program.is_fixed(n + i)) {
        normals.push_column(by_rows.column(i).filter(|&(j, v)| v != 0.0 && !program.is_fixed(j)));
    }
    normals
}

fn curves_up_on_equalities(
    h: &SparseMatrix,
    program: &Program,
    watch: &Watch,
) -> Result<bool, Stop> {
    let (n, mut normals) = (program.variables(), equalities(program));
    let free = |j: usize| !program.is_fixed(j);
    let column = |j: usize| {
        let entries = (j < h.columns() && free(j)).then(|| h.column(j));
        entries.into_iter().flatten().filter(move |&(i, value)| value != 0.0 && free(i))
    };
    // Each variable gets the unit in which its own curvature is about one, and a linear one that
    // in which it rivals the curved variables of its rows.
    let largest = |j: usize| column(j).fold(0f64, |size, entry| size.max(entry.1.abs()));
    let curved =
        Vec::from_iter((0..n).map(|j| Some(largest(j).powf(-0.5)).filter(|u| u.is_normal())));
    let mut units = curved.clone();
    for k in 0..normals.columns() {
        let terms = normals.column(k).filter_map(|(j, value)| Some(curved[j]? * value.abs()));
        let Some(size) = terms.reduce(f64::max) else { continue };
        for (j, value) in normals.column(k).filter(|entry| curved[entry.0].is_none()) {
            units[j] = Some(units[j].unwrap_or(f64::INFINITY).min(size / value.abs()));
        }
    }
    let unit = |j: usize| units[j].unwrap_or(1.0);
    normals.values.iter_mut().zip(&normals.indices).for_each(|(v, &j)| *v *= unit(j as usize));

    let order = n + normals.columns();
    let mut upper = SparseMatrix::with_capacity(order, order, h.nonzeros() + normals.nonzeros());
    for j in 0..n {
        let scaled = column(j).map(|(i, value)| (i, value * unit(i) * unit(j)));
        let own = scaled.clone().find(|entry| entry.0 == j).map_or(0.0, |entry| entry.1);
        upper.push_column(scaled.filter(|entry| entry.0 < j).chain([(j, own + LEVEL)]));
    }
    Ok(factorize_saddle(upper, &normals, watch)?.1 <= normals.columns())
}

/// Looks for negative curvature that keeps the equalities, from a random start.
fn search(
    hessian: &mut dyn Curvature,
    program: &Program,
    watch: &Watch,
) -> Result<Convexity, Stop> {
    let (n, order) = (program.variables(), hessian.columns());
    let mut projection = Projection::new(
        (0..n).map(|j| program.is_fixed(j)).collect(),
        &equalities(program),
        watch,
    )?;
    let mut random = Random::new(1);
    let mut residual: Vec<f64> =
        (0..n).map(|j| if j < order { random.uniform(-1.0, 1.0) } else { 0.0 }).collect();
    let first = dot(&residual, &residual);
    projection.apply(&mut residual);
    let (mut direction, mut product) = (residual.clone(), vec![0.0; n]);
    let mut square = dot(&residual, &residual);
    for _ in 0..SEARCH_STEPS.min(2 * order + 2) {
        if !(1e-12 * first..1e20 * first).contains(&square) {
            break;
        }
        watch.check()?;
        hessian.apply(&direction[..order], &mut product[..order])?;
        let curvature = dot(&direction, &product);
        if curvature < 0.0
            && relative_curvature(&direction, order, |x, hx| hessian.apply(x, hx))?
                < CLEARLY_CONCAVE
        {
            let term = |&j: &usize| direction[j] * product[j];
            let worst = (0..order).min_by(|a, b| term(a).total_cmp(&term(b)));
            return Ok(Convexity::Lacking(Blame::Curvature(worst.unwrap_or(0))));
        }
        axpy(-square / curvature, &product, &mut residual);
        projection.apply(&mut residual);
        let previous = std::mem::replace(&mut square, dot(&residual, &residual));
        direction.iter_mut().zip(&residual).for_each(|(p, r)| *p = r + square / previous * *p);
    }
    Ok(Convexity::Weak)
}
