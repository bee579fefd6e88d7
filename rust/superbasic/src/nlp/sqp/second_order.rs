//! What the true Hessian says of a candidate, by the inertia of its Newton system.

use super::major::Majors;
use super::memory::Memory;
use crate::kkt::Saddle;
use crate::nlp::hessian::scale_hessian;
use crate::program::{Stop, Watch};

/// A bound holds its value only if its multiplier is this share of its column's terms.
const CLEAR: f64 = 1e-5;

/// Curvature is rounding error within the first share of its column, and in any case within the
/// second of the objective's gradient.
const LEVEL: (f64, f64) = (1e-9, 1e-12);

/// Negative curvature within this share of that gradient gains nothing that values could confirm.
const SLIGHT: f64 = 1e-7;

/// The Hessian must stay positive definite for this many times the step that is left. At a point of
/// inflection, Newton's steps shrink slowly and the curvature shrinks with them.
const AHEAD: f64 = 4.0;

/// With no earlier Hessian to judge that by, the step must be below this share of the sizes.
const ARRIVED: f64 = 1e-8;

/// The halvings that bring a shift close to the least eigenvalue.
const BISECTIONS: usize = 6;

pub(super) enum Shape {
    /// The Lagrangian curves up on every move that the clear multipliers allow.
    Bowl,
    /// It curves down along this one, in scaled variables. If it keeps all the active bounds, that
    /// proves the point to be no minimiser.
    Falling {
        direction: Vec<f64>,
        proves: bool,
    },
    /// It curves down along none of those moves, but is level along some.
    Level,
    Unknown,
}

impl Majors<'_, '_, '_> {
    pub(super) fn shape(&mut self) -> Result<Shape, Stop> {
        match self.find_shape() {
            Err(Stop::Rounding) => Ok(Shape::Unknown),
            outcome => outcome,
        }
    }

    fn find_shape(&mut self) -> Result<Shape, Stop> {
        let unit = self.scale().gradient;
        let Memory { structure, subproblem, sizes, newton: Some(newton), .. } = &mut *self.memory
        else {
            return Ok(Shape::Unknown);
        };
        if newton.model.is_learnt {
            return Ok(Shape::Unknown);
        }
        let Self { point, run, evaluator, direction, .. } = self;
        let (n, step, model, qp) =
            (point.x.len(), &direction.step, &mut newton.model, &mut newton.qp);
        let at = (&*point, &step.multipliers[..]);
        model.load(structure, (sizes, unit), at, evaluator, run.watch)?;
        let now = &model.upper().values.clone();
        let (Some(system), true) = (&mut model.system, model.at == point.x) else {
            return Ok(Shape::Unknown);
        };
        subproblem.pose(structure, (sizes, unit), at, qp);

        let (y, mut clear) = (&qp.multipliers[n..], vec![false; qp.states.len()]);
        for (j, &slope) in qp.gradient.iter().enumerate() {
            let pulls = system.jacobian.column(j).map(|(i, value)| (i, value * y[i]));
            let (z, terms) =
                pulls.clone().fold((slope, slope.abs()), |(z, t), (_, p)| (z - p, t + p.abs()));
            let least = CLEAR * (terms + 1.0 / unit.max(1.0));
            clear[j] = z.abs() > least;
            pulls.for_each(|(i, pull)| clear[n + i] |= pull.abs() > least);
        }
        let active = |k: usize| qp.held_at(k).is_some();
        let binding = |k: usize| active(k) && (clear[k] || qp.lower[k] == qp.upper[k]);

        let length = |move_of: &dyn Fn(usize) -> f64| {
            (0..n).fold(0f64, |most, j| most.max(move_of(j).abs() / sizes.variables[j]))
        };
        let (left, (from, earlier)) = (length(&|j| step.direction[j]), &model.earlier);
        if !from.is_empty() {
            let share = AHEAD * left / length(&|j| point.x[j] - from[j]);
            let ahead = Vec::from_iter(
                now.iter().zip(earlier).map(|(now, then)| now + share * (now - then)),
            );
            scale_hessian(&ahead, (sizes, unit), system);
        }
        system.hold(binding);
        if (left <= ARRIVED || !from.is_empty())
            && curves_up(system, (-LEVEL.0, -LEVEL.1), run.watch)?
        {
            return Ok(Shape::Bowl);
        }
        scale_hessian(now, (sizes, unit), system);
        for proves in [true, false] {
            system.hold(|k| if proves { active(k) } else { binding(k) });
            if !curves_up(system, (LEVEL.0, SLIGHT), run.watch)? {
                return falling(system, proves, run.watch);
            }
            if (0..clear.len()).all(|k| active(k) == binding(k)) {
                break;
            }
        }
        Ok(Shape::Level)
    }
}

/// Whether H is positive definite on the moves that the system allows, once its diagonal has gained a
/// share of each column and a constant.
fn curves_up(
    system: &mut Saddle,
    (share, constant): (f64, f64),
    watch: &Watch,
) -> Result<bool, Stop> {
    let mut sizes = vec![0f64; system.hessian.columns()];
    for (i, j, value) in system.hessian.entries() {
        (sizes[i], sizes[j]) = (sizes[i].max(value.abs()), sizes[j].max(value.abs()));
    }
    let errors = system.diagonal.iter_mut().zip(sizes);
    errors.for_each(|(entry, size)| *entry += share * size + constant);
    system.factorize(0.0, watch)
}

fn falling(system: &mut Saddle, proves: bool, watch: &Watch) -> Result<Shape, Stop> {
    system.spread_shift();
    system.convexify(0.0, watch)?;
    let (mut low, mut high) = (1e-8 * system.shift, system.shift);
    for _ in 0..BISECTIONS {
        let middle = (low * high).sqrt();
        *if system.factorize(middle, watch)? { &mut high } else { &mut low } = middle;
    }
    system.factorize(high, watch)?;
    let (direction, curvature) = system.least_curvature(watch)?;
    Ok(if curvature < 0.0 { Shape::Falling { direction, proves } } else { Shape::Unknown })
}
