//! The Hessian of the Lagrangian as a sparse matrix that may be indefinite, scaled, in its Newton
//! system.

use super::partitioned::{Change, Partitioned};
use crate::kkt::{Extras, Saddle};
use crate::linalg::SparseMatrix;
use crate::model::{NonlinearProgram, Options};
use crate::nlp::problem::{Evaluator, Point, SecondDerivatives, Sizes, Structure};
use crate::nlp::tape::Tape;
use crate::program::{Stop, Watch};

/// Where the matrix comes from.
enum Source {
    /// The problem's own second derivatives, or differences of its first.
    Measured(Box<SecondDerivatives>),
    Learnt(Box<Partitioned>),
}

pub(in crate::nlp) struct Explicit {
    source: Source,
    /// Whether it is only an estimate, or rests on a pattern that is one. It then proves nothing.
    pub is_learnt: bool,
    /// It is ordered when it is first wanted, unless that has failed.
    pub system: Option<Saddle>,
    too_large: bool,
    /// The shift that had last been needed when the system was loaded. A run resumed there starts from it.
    pub needed: f64,
    /// The point of the latest measured Hessian, and the point and the values of the one before it.
    pub at: Vec<f64>,
    pub earlier: (Vec<f64>, Vec<f64>),
}

impl Explicit {
    /// `None` if BFGS alone is to serve.
    pub fn new(
        problem: &NonlinearProgram,
        structure: &Structure,
        options: &Options,
    ) -> Option<Self> {
        let source = match SecondDerivatives::new(problem, options) {
            Some(second) => Source::Measured(Box::new(second)),
            None => Source::Learnt(Box::new(Partitioned::if_due(structure, options)?)),
        };
        let (at, earlier) = Default::default();
        let is_learnt = matches!(source, Source::Learnt(_));
        Some(Self { source, is_learnt, system: None, too_large: false, needed: 0.0, at, earlier })
    }

    /// The upper triangle, in the user's order and units.
    pub fn upper(&self) -> &SparseMatrix {
        match &self.source {
            Source::Measured(second) => &second.upper,
            Source::Learnt(estimate) => &estimate.upper,
        }
    }

    /// Takes second derivatives in place of an estimate.
    pub fn measure_by(&mut self, second: SecondDerivatives) {
        (self.source, self.system, self.too_large) =
            (Source::Measured(Box::new(second)), None, false);
    }

    pub fn estimate(&mut self) -> Option<&mut Partitioned> {
        match &mut self.source {
            Source::Measured(_) => None,
            Source::Learnt(estimate) => Some(estimate),
        }
    }

    /// An estimate's last move, with the system.
    pub fn last_move(&mut self) -> Option<(&Change, &mut Saddle)> {
        let Source::Learnt(estimate) = &self.source else { return None };
        estimate.last_move().zip(self.system.as_mut())
    }

    pub fn restart(&mut self) {
        self.system.iter_mut().for_each(Saddle::restart);
        self.needed = 0.0;
        self.at.clear();
        self.earlier.0.clear();
    }

    pub fn record(&mut self, tape: &mut Tape) {
        tape.numbers([&mut self.needed]);
        self.system
            .iter_mut()
            .filter(|_| tape.is_reading())
            .for_each(|system| system.needed = self.needed);
    }

    /// Shows an estimate the next iterate, with its multipliers. Returns whether the matrix is worth
    /// a step from there.
    pub fn observe(
        &mut self,
        structure: &Structure,
        sizes: &Sizes,
        (point, y): (&Point, &[f64]),
        evaluator: &Evaluator,
    ) -> bool {
        self.estimate().is_none_or(|estimate| {
            estimate.observe(structure, sizes, (point, evaluator.estimates()), y);
            estimate.is_credible &= !(evaluator.estimates() && evaluator.resolution.is_noisy());
            estimate.is_credible || !structure.residuals.is_empty()
        })
    }

    /// Orders the system, and again whenever an estimate's pattern grows. False if it is too large.
    pub fn prepare(&mut self, structure: &Structure, watch: &Watch) -> Result<bool, Stop> {
        if self.estimate().is_some_and(Partitioned::arrange) {
            self.needed = self.system.take().map_or(self.needed, |system| system.needed);
        }
        if self.system.is_none() && !self.too_large {
            let (hessian, jacobian) = (self.upper().clone(), structure.linear.clone());
            let extras = Extras {
                ignored: structure.objective,
                squared: &structure.residuals,
                ..Extras::default()
            };
            self.system = Saddle::new(hessian, jacobian, extras, watch);
            watch.check()?;
            self.too_large = self.system.is_none();
            self.system.iter_mut().for_each(|system| system.needed = self.needed);
        }
        Ok(!self.too_large)
    }

    /// The system at a point with its multipliers, for these sizes and this unit of the objective.
    /// `None` if it is too large, or the Hessian is undefined there.
    pub fn load(
        &mut self,
        structure: &Structure,
        units: (&Sizes, f64),
        at: (&Point, &[f64]),
        evaluator: &mut Evaluator,
        watch: &mut Watch,
    ) -> Result<Option<&mut Saddle>, Stop> {
        if !(self.prepare(structure, watch)?
            && self.evaluate((structure, units.0), at, evaluator, watch)?)
        {
            return Ok(None);
        }
        let Some(mut system) = self.system.take() else { return Ok(None) };
        self.needed = system.needed;
        scale_jacobian(at.0, units.0, &mut system);
        scale_hessian(&self.upper().values, units, &mut system);
        Ok(Some(self.system.insert(system)))
    }

    /// Computes the matrix, which must be prepared. False if it is undefined.
    pub fn evaluate(
        &mut self,
        (structure, sizes): (&Structure, &Sizes),
        (point, y): (&Point, &[f64]),
        evaluator: &mut Evaluator,
        watch: &mut Watch,
    ) -> Result<bool, Stop> {
        let weights = structure.weights(&point.values, y);
        let second = match &mut self.source {
            Source::Measured(second) => second,
            Source::Learnt(estimate) => {
                estimate.sum(structure, sizes, &weights);
                return Ok(true);
            }
        };
        if self.at != point.x && !self.at.is_empty() {
            std::mem::swap(&mut self.earlier.0, &mut self.at);
            self.earlier.1.clone_from(&second.upper.values);
        }
        self.at.clear();
        let defined = evaluator.hessian(structure, (point, &weights), second, watch)?;
        self.at.extend(point.x.iter().filter(|_| defined));
        Ok(defined)
    }
}

/// Sets the system's H from its values in the user's units, once it has its J.
pub(in crate::nlp) fn scale_hessian(
    values: &[f64],
    (sizes, unit): (&Sizes, f64),
    system: &mut Saddle,
) {
    let root = unit.sqrt();
    system.squares.weigh(&system.jacobian.values, |i| sizes.rows[i] / root);
    let h = &mut system.hessian;
    for (j, size) in sizes.variables.iter().enumerate() {
        let column = h.starts[j]..h.starts[j + 1];
        let given = values[column.clone()].iter().zip(&h.indices[column.clone()]);
        for (scaled, (value, &i)) in h.values[column].iter_mut().zip(given) {
            *scaled = value * sizes.variables[i as usize] * (size / unit);
        }
    }
}

pub(in crate::nlp) fn scale_jacobian(point: &Point, sizes: &Sizes, system: &mut Saddle) {
    for ((i, j, slope), value) in point.jacobian.entries().zip(&mut system.jacobian.values) {
        *value = slope * sizes.variables[j] / sizes.rows[i];
    }
}
