//! One step of the reduced-gradient method: its direction, its length, and the change of the
//! working set at its end.

use super::null_space::{Model, STRAY};
use super::subspace::Subspace;
use crate::linalg::kernels::{axpy, dot, max_norm};
use crate::model::Pricing;
use crate::program::{Run, Stop};
use crate::sparse::Tools;
use crate::sparse::ratio::Block;
use crate::verdict::{CLEARLY_CONCAVE, FLAT, relative_curvature};

/// Basic variables that move this many times faster than the superbasics show a poor basis.
const SKEW_LIMIT: f64 = 1e6;

/// Curvature below this share of the largest seen is tested for being rounding error.
const SUSPECT: f64 = 1e-11;

/// The rounding error of a slope beside its terms.
const NOISE: f64 = 1e-13;

/// The superbasic that enters the basis has at least this share of the largest pivot.
const ENTERING_PIVOT: f64 = 0.5;

/// How a step ended, with its length.
pub(super) enum Move {
    /// At the minimiser along the direction.
    Full(f64),
    /// At a bound, which joined the working set.
    Blocked(f64),
    /// There was no way downhill.
    None,
    /// The objective neither falls nor curves along the direction, but for rounding.
    Level,
}

#[derive(Default)]
pub(super) struct Stepper {
    /// The move of the superbasics.
    v: Vec<f64>,
    multiples: Vec<f64>,
    /// The largest p'Hp / p'p so far.
    stiffest: f64,
    skewed: bool,
}

impl Stepper {
    /// Whether the last direction showed that other superbasics would make Z much smaller.
    pub fn is_skewed(&mut self) -> bool {
        std::mem::take(&mut self.skewed)
    }

    /// Moves x downhill, given the gradient, the reduced one d and its tolerance. The direction and
    /// its product with H stay in the subspace.
    pub fn advance(
        &mut self,
        subspace: &mut Subspace,
        model: &mut Model,
        tools: &mut Tools,
        run: &mut Run,
        (gradient, d, tolerance): (&[f64], &[f64], f64),
    ) -> Result<Move, Stop> {
        self.v.resize(d.len(), 0.0);
        let curvature = subspace.direction(model, run, (d, tolerance), &mut self.v)?;
        let slope = dot(d, &self.v);
        if !(slope < 0.0 && slope.is_finite()) {
            subspace.reset(model);
            return Ok(Move::None);
        }

        let p = &subspace.space.direction;
        let (size, square) = (max_norm(p), dot(p, p));
        self.skewed = size > SKEW_LIMIT * max_norm(&self.v) && self.v.len() > 1;
        self.stiffest = self.stiffest.max(curvature / square);
        let doubtful = curvature <= (SUSPECT * self.stiffest).max(STRAY * STRAY) * square
            || subspace.is_singular();
        if doubtful
            && curvature >= -SUSPECT * self.stiffest * square
            && -slope <= self.slope_error(subspace, model, gradient)
        {
            subspace.reset(model);
            return Ok(Move::Level);
        }
        let mut minimiser = if curvature > 0.0 { -slope / curvature } else { f64::INFINITY };

        let (own_step, own) = self.nearest_bound(subspace, model);
        let mut block = self.ratio_test(model, tools, run, p, minimiser.min(own_step));
        if curvature < 0.0
            || (doubtful && curvature > 0.0 && block.is_none() && minimiser < own_step)
        {
            let bend =
                relative_curvature(p, model.hessian.columns(), |x, hx| model.hessian.apply(x, hx))?;
            if bend < CLEARLY_CONCAVE && !run.bends {
                return Err(Stop::NegativeCurvature);
            }
            if bend <= FLAT && minimiser.is_finite() {
                minimiser = f64::INFINITY;
                block = self.ratio_test(model, tools, run, p, own_step);
            }
        }
        let length = block.map_or(minimiser.min(own_step), |block| block.step);
        let fastest = p.iter().position(|rate| rate.abs() == size).unwrap_or(0);
        if run.is_endless(fastest, length * size) {
            run.ray.clone_from(p);
            return Err(Stop::Ray);
        }
        axpy(length, p, &mut model.basis.x);

        if let Some(block) = block {
            self.exchange(subspace, model, tools, block);
        } else if own_step <= minimiser {
            self.stop_superbasics(subspace, model, own);
        } else {
            subspace.stiffen(curvature);
            return Ok(Move::Full(length));
        }
        // The dense factor took this curvature for none, which is harmless only if its column has left.
        if curvature < 0.0 && run.bends && (block.is_some() || own + 1 < d.len()) {
            subspace.reset(model);
        }
        Ok(Move::Blocked(length))
    }

    /// How far rounding errors in the reduced gradient may put the slope out.
    fn slope_error(&self, subspace: &Subspace, model: &Model, gradient: &[f64]) -> f64 {
        let terms = |j: usize| {
            let rows = model.program.matrix.column(j).map(|(i, a)| (a * model.basis.y[i]).abs());
            gradient[j].abs() + rows.sum::<f64>()
        };
        let moves = subspace.space.superbasics.iter().zip(&self.v);
        NOISE * moves.map(|(&j, v)| terms(j) * v.abs()).sum::<f64>()
    }

    /// The step at which the first superbasic reaches a bound, and its place in the list.
    fn nearest_bound(&self, subspace: &Subspace, model: &Model) -> (f64, usize) {
        let mut nearest = (f64::INFINITY, 0);
        for (k, (&j, &rate)) in subspace.space.superbasics.iter().zip(&self.v).enumerate() {
            let room = model.program.room(j, model.basis.x[j], rate).max(0.0);
            if room < nearest.0 * rate.abs() {
                nearest = (room / rate.abs(), k);
            }
        }
        nearest
    }

    fn ratio_test(
        &self,
        model: &Model,
        tools: &mut Tools,
        run: &Run,
        p: &[f64],
        longest: f64,
    ) -> Option<Block> {
        tools.ratio.begin(longest, run.pivot_tolerance * max_norm(&self.v));
        for (position, &j) in model.basis.basic.iter().enumerate().filter(|&(_, &j)| p[j] != 0.0) {
            tools.ratio.offer(position, p[j], model.program.room(j, model.basis.x[j], p[j]));
        }
        tools.ratio.choose()
    }

    /// Makes superbasic `first` nonbasic, and with an iterative direction all that are stopped.
    fn stop_superbasics(&self, subspace: &mut Subspace, model: &mut Model, first: usize) {
        let range = if subspace.is_direct() { first..first + 1 } else { 0..self.v.len() };
        for k in range.rev() {
            let (program, j, rate) = (model.program, subspace.space.superbasics[k], self.v[k]);
            if k == first || (rate != 0.0 && program.room(j, model.basis.x[j], rate) <= 0.0) {
                model.basis.x[j] = if rate > 0.0 { program.upper[j] } else { program.lower[j] };
                subspace.remove(model, k, program.stopped_at(j, rate > 0.0));
            }
        }
    }

    /// Replaces the blocking basic variable by a superbasic with a large pivot, if possible one
    /// that is far from its bounds.
    fn exchange(
        &mut self,
        subspace: &mut Subspace,
        model: &mut Model,
        tools: &mut Tools,
        block: Block,
    ) {
        let Model { program, basis, .. } = model;
        let Tools { tableau, edges, .. } = tools;
        tableau.load_row(program, basis, block.position);
        let (superbasics, row) = (&subspace.space.superbasics, &tableau.row.values);
        let largest = superbasics.iter().fold(0f64, |largest, &j| largest.max(row[j].abs()));
        let (mut k, mut deepest) = (0, f64::NEG_INFINITY);
        for (place, &j) in superbasics
            .iter()
            .enumerate()
            .filter(|&(_, &j)| row[j].abs() >= ENTERING_PIVOT * largest)
        {
            let depth = row[j].abs() * (-program.violation(j, basis.x[j])).clamp(1e-3, 1.0);
            if depth > deepest {
                (k, deepest) = (place, depth);
            }
        }
        let entering = superbasics[k];
        self.multiples.clear();
        self.multiples.extend(superbasics.iter().map(|&j| -row[j] / row[entering]));
        tableau.load_column(program, basis, entering);
        let pivot = tableau.column.values[block.position];
        if largest == 0.0 || pivot == 0.0 {
            // The variable only seemed to move. New factors will show where it is.
            basis.invalidate();
            return;
        }
        edges.update(Pricing::Devex, program, basis, tableau, (entering, block.position));
        let leaves_as = program.stopped_at(basis.basic[block.position], block.rate > 0.0);
        basis.exchange(block.position, entering, pivot, leaves_as);
        subspace.exchange(k, &self.multiples);
    }
}
