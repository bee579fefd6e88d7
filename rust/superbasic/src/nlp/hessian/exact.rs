//! The true Hessian of the Lagrangian, scaled, in its Newton system.

use crate::kkt::Saddle;
use crate::model::{NonlinearProgram, Options};
use crate::nlp::problem::{Evaluator, Point, SecondDerivatives, Sizes, Structure};
use crate::nlp::tape::Tape;
use crate::program::{Stop, Watch};

pub(in crate::nlp) struct Exact {
    pub second: SecondDerivatives,
    /// It is ordered when it is first wanted, unless that has failed.
    pub system: Option<Saddle>,
    too_large: bool,
    /// The shift that a resumed run's system last needed.
    needed: f64,
    /// The point of the latest Hessian, and the point and the values of the one before it.
    pub at: Vec<f64>,
    pub earlier: (Vec<f64>, Vec<f64>),
}

impl Exact {
    pub fn new(problem: &NonlinearProgram, options: &Options) -> Option<Self> {
        let second = SecondDerivatives::new(problem, options)?;
        let (at, earlier) = Default::default();
        Some(Self { second, system: None, too_large: false, needed: 0.0, at, earlier })
    }

    pub fn restart(&mut self) {
        self.system.iter_mut().for_each(Saddle::restart);
        self.at.clear();
        self.earlier.0.clear();
    }

    pub fn record(&mut self, tape: &mut Tape) {
        tape.numbers([self.system.as_mut().map_or(&mut self.needed, |system| &mut system.needed)]);
    }

    /// Orders the system. False if it is too large.
    pub fn prepare(&mut self, structure: &Structure, watch: &Watch) -> Result<bool, Stop> {
        if self.system.is_none() && !self.too_large {
            let (hessian, jacobian) = (self.second.upper.clone(), structure.linear.clone());
            self.system = Saddle::new(hessian, jacobian, structure.objective, watch);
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
        if !(self.prepare(structure, watch)? && self.evaluate(structure, at, evaluator, watch)?) {
            return Ok(None);
        }
        let Some(system) = &mut self.system else { return Ok(None) };
        scale_hessian(&self.second.upper.values, units, system);
        scale_jacobian(at.0, units.0, system);
        Ok(Some(system))
    }

    /// Computes the Hessian. False if it is undefined.
    pub fn evaluate(
        &mut self,
        structure: &Structure,
        at: (&Point, &[f64]),
        evaluator: &mut Evaluator,
        watch: &mut Watch,
    ) -> Result<bool, Stop> {
        if self.at != at.0.x && !self.at.is_empty() {
            std::mem::swap(&mut self.earlier.0, &mut self.at);
            self.earlier.1.clone_from(&self.second.upper.values);
        }
        self.at.clear();
        let defined = evaluator.hessian(structure, at, &mut self.second, watch)?;
        self.at.extend(at.0.x.iter().filter(|_| defined));
        Ok(defined)
    }
}

/// Sets the system's H from its values in the user's units.
pub(in crate::nlp) fn scale_hessian(
    values: &[f64],
    (sizes, unit): (&Sizes, f64),
    system: &mut Saddle,
) {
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
