//! The search for a move along which the Lagrangian curves down.
//!
//! A run that starts on a plane of symmetry never leaves it, and so learns nothing of the curvature
//! across it. The first probe therefore goes where no step has gone. The later ones are the
//! directions of conjugate gradients from there, which meet negative curvature soonest.

use super::{EXPLORING, Lookout, PROBE_LENGTH, STEPS, if_defined};
use crate::kkt::Projection;
use crate::linalg::kernels::{axpy, dot, max_norm, norm};
use crate::linalg::random::Random;
use crate::nlp::problem::{Cone, Point, Regard};
use crate::program::Stop;

/// A run with signs of symmetry gets the first number of probes, and up to the second if it has been
/// long enough for that to matter little.
const PROBES: (usize, usize) = (4, 8);

/// A multiplier is clear if a move of ordinary size costs this share of the objective's variation.
const CLEAR_MULTIPLIER: f64 = 1e-4;

/// Variables whose magnitudes agree to the first share are taken for mirror images. In a crowd it falls
/// to the second, and from there on their gradients' terms must agree too.
const MIRRORED: (f64, f64) = (1e-7, 1e-12);

/// Past this many variables, each has a smaller part in the objective, and some agree by chance.
const CROWD: f64 = 30.0;

/// The constraints allow a move if they leave this much of it.
const ALLOWED: f64 = 1e-6;

/// A direction is new if this share of it lies outside those that are known.
const NEW: f64 = 1e-3;

/// A known direction of negative curvature is tried at so many lengths.
const SHORTENINGS: usize = 4;

/// The Hessian vouches for that one, so a gain of this share of the objective's variation will do.
const SURE_GAIN: f64 = 1e-10;

/// A direction d of positive curvature, with H d.
struct Conjugate {
    direction: Vec<f64>,
    product: Vec<f64>,
}

impl Lookout<'_, '_, '_> {
    /// An evaluated point nearby at which the Lagrangian is clearly lower, if the probes find one.
    pub fn way_down(&mut self) -> Result<Option<Point>, Stop> {
        let is_fit = !self.structure.residuals.is_empty();
        if is_fit && self.is_warm {
            return Ok(None);
        }
        let z = self.slopes(self.point);
        let mut cone = self.cone(&z);
        let symmetric = self.looks_symmetric(&mut cone, &z)?;
        // Only symmetry draws the steps of a fit to a saddle, since they take J'J for the curvature.
        // Among many variables, two probes would be no more than a guess.
        if !symmetric && (self.trail.steps.len() == STEPS || is_fit || self.crowd() > STEPS as f64)
        {
            return Ok(None);
        }
        let (mut known, mut conjugates) = (self.explored(&mut cone)?, Vec::<Conjugate>::new());
        let mut random = Random::new(19);
        let mut first = vec![0.0; z.len()];
        for &j in &self.structure.order[..self.structure.nonlinear] {
            let way = cone.way(j).unwrap_or(random.uniform(-1.0, 1.0).signum());
            first[j] = way * random.uniform(0.3, 1.0);
        }
        let (mut next, mut probe) =
            (novel(first, cone.projection(self.watch)?, &mut known), self.point.clone());
        let probes = if symmetric && !self.is_warm {
            (PROBES.0 + self.evaluator.count() / 20).min(PROBES.1)
        } else {
            2
        };
        for count in 1..=probes {
            let Some(u) = next.take().map_or(Ok(None), |u| cone.admit(u, self.watch))? else {
                break;
            };
            let Some(rise) = self.rise(&z, &u, &mut probe)? else { break };
            let lower = rise < -self.clear_gain();
            if count == probes && !lower {
                break;
            }
            let Some(()) =
                if_defined(self.evaluator.jacobian(self.structure, &mut probe, self.watch))?
            else {
                break;
            };
            if lower {
                return Ok(Some(probe));
            }
            let mut product = self.slopes(&probe);
            axpy(-1.0, &z, &mut product);
            // The cubic with this rise and these slopes may fall on the other side.
            if count == 1 && 5.0 * rise - 2.0 * dot(&u, &product) < -self.clear_gain() {
                next = Some(u.iter().map(|u| -u).collect());
                continue;
            }
            let mut new = Conjugate { direction: u, product };
            for old in &conjugates {
                let weight = -dot(&old.direction, &new.product) / dot(&old.direction, &old.product);
                axpy(weight, &old.direction, &mut new.direction);
                axpy(weight, &old.product, &mut new.product);
            }
            let curvature = dot(&new.direction, &new.product);
            next = match curvature < -self.clear_gain() {
                true => Some(new.direction.clone()),
                false if symmetric => {
                    novel(new.product.clone(), cone.projection(self.watch)?, &mut known)
                }
                false => None,
            };
            conjugates.extend((curvature > self.clear_gain()).then_some(new));
        }
        Ok(None)
    }

    /// The same along a direction of negative curvature, in scaled variables.
    pub fn way_along(&mut self, direction: Vec<f64>) -> Result<Option<Point>, Stop> {
        let (z, mut probe) = (self.slopes(self.point), self.point.clone());
        let Some(mut u) = self.cone(&z).admit(direction, self.watch)? else { return Ok(None) };
        for _ in 0..SHORTENINGS {
            let Some(rise) = self.rise(&z, &u, &mut probe)? else { break };
            if rise < -self.gain(SURE_GAIN) {
                let outcome = self.evaluator.jacobian(self.structure, &mut probe, self.watch);
                return Ok(if_defined(outcome)?.map(|()| probe));
            }
            u.iter_mut().for_each(|u| *u *= 0.25);
        }
        Ok(None)
    }

    /// The moves that keep the constraints with clear multipliers, given the reduced gradient z.
    fn cone(&self, z: &[f64]) -> Cone {
        let regard = |k: usize, unit: f64| {
            let cost = z.get(k).copied().unwrap_or_else(|| self.y[k - z.len()] * unit);
            if cost.abs() * self.crowd() > CLEAR_MULTIPLIER * self.objective_size {
                Regard::Hold
            } else {
                Regard::Respect
            }
        };
        Cone::new(self.structure, &self.sizes.variables, (self.point, PROBE_LENGTH), regard)
    }

    /// How much the Lagrangian rises by the move u, beyond its slope. It leaves the values in `probe`.
    fn rise(&mut self, z: &[f64], u: &[f64], probe: &mut Point) -> Result<Option<f64>, Stop> {
        for (j, x) in probe.x.iter_mut().enumerate() {
            *x = self.point.x[j] + u[j] * self.sizes.variables[j];
        }
        self.structure.clip(&mut probe.x);
        let defined = if_defined(self.evaluator.values(self.structure, probe))?;
        Ok(defined
            .map(|()| self.lagrangian(probe) - self.lagrangian(self.point) - dot(z, u).max(0.0)))
    }

    fn crowd(&self) -> f64 {
        (self.structure.nonlinear as f64 / CROWD).max(1.0)
    }

    fn lagrangian(&self, point: &Point) -> f64 {
        self.structure.minimised(&point.values) - dot(self.y, &point.values)
    }

    /// Whether some move would break a symmetry that the run has kept. The constraints alone may be
    /// what keeps a variable in its place, or two of them alike.
    fn looks_symmetric(&self, cone: &mut Cone, z: &[f64]) -> Result<bool, Stop> {
        let mut breach = self.breach(cone, z);
        if max_norm(&breach) > 0.0 {
            cone.projection(self.watch)?.apply(&mut breach);
        }
        Ok(max_norm(&breach) > ALLOWED)
    }

    /// A random move of the free variables that have not moved, mirror each other, or rest on a bound.
    fn breach(&self, cone: &Cone, z: &[f64]) -> Vec<f64> {
        let (mut breach, mut random) = (vec![0.0; z.len()], Random::new(29));
        let moved = |j: usize| (self.point.x[j] - self.sizes.origin[j]) / self.sizes.variables[j];
        let pull = |j: usize| self.trail.pulls.get(j).unwrap_or(&0.0) * self.sizes.variables[j];
        let nonlinear = self.structure.order[..self.structure.nonlinear].iter();
        let free = nonlinear.filter(|&&j| !cone.is_held(j));
        let mut travels = Vec::from_iter(free.map(|&j| (moved(j).abs(), j)));
        travels.sort_by(|a, b| a.0.total_cmp(&b.0));
        let crowd = self.crowd();
        let share = (MIRRORED.0 / (crowd * crowd)).max(MIRRORED.1);
        for (&(near, a), &(far, b)) in travels.iter().zip(travels.iter().skip(1)) {
            let alike = (pull(a) - pull(b)).abs() <= MIRRORED.0 * pull(b);
            if far - near <= share * far && (share > MIRRORED.1 || alike) {
                let weight = random.uniform(0.5, 1.0);
                breach[a] += weight.copysign(moved(a));
                breach[b] -= weight.copysign(moved(b));
            }
        }
        // A warm start moves everything little.
        let most = travels.last().map_or(1.0, |most| most.0.clamp(EXPLORING, 1.0));
        let still = travels.iter().take_while(|travel| travel.0 * crowd < EXPLORING * most);
        // Along a trajectory, the multipliers fade to nothing where it leaves a bound.
        let weightless =
            |&j: &usize| z[j].abs() * crowd * crowd <= CLEAR_MULTIPLIER * self.objective_size;
        for j in still.map(|travel| travel.1).chain(cone.free_bounds().filter(weightless)) {
            breach[j] += random.uniform(0.5, 1.0);
        }
        breach
    }

    /// An orthonormal basis for the steps of the run, within the cone's subspace.
    fn explored(&self, cone: &mut Cone) -> Result<Vec<Vec<f64>>, Stop> {
        let mut basis: Vec<Vec<f64>> = Vec::new();
        // A move onto a bound says nothing of the moves along it or back from it.
        let steps = if cone.free_bounds().next().is_some() { 0 } else { STEPS };
        for step in self.trail.steps.iter().take(steps) {
            let mut step = step.clone();
            cone.projection(self.watch)?.apply(&mut step);
            extend(&mut basis, &mut step, EXPLORING);
        }
        Ok(basis)
    }
}

/// The part of v within the cone's subspace that is not known yet, and is from now on.
fn novel(
    mut v: Vec<f64>,
    projection: &mut Projection,
    known: &mut Vec<Vec<f64>>,
) -> Option<Vec<f64>> {
    let least = NEW * max_norm(&v);
    projection.apply(&mut v);
    extend(known, &mut v, least).then_some(v)
}

/// Takes the basis out of v, and adds the rest to it if that is longer than `least`.
fn extend(basis: &mut Vec<Vec<f64>>, v: &mut [f64], least: f64) -> bool {
    basis.iter().for_each(|q| axpy(-dot(q, v), q, v));
    let length = norm(v);
    if length > least {
        basis.push(v.iter().map(|v| v / length).collect());
    }
    length > least
}
