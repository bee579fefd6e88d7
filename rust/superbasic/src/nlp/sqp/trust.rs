//! The damping of Gauss-Newton steps (Moré, Lecture Notes in Math. 630, 1978).
//!
//! The Hessian gains λD², where D holds the greatest length that each column of the residuals'
//! Jacobian has had. λ is the least that keeps |Dp| within a radius, which follows how well the
//! last step's gain was foretold.

use super::search::Move;
use crate::kkt::Saddle;
use crate::linalg::kernels::norm;
use crate::nlp::hessian::Change;
use crate::nlp::problem::{Point, Sizes, Structure};
use crate::nlp::tape::Tape;
use crate::program::{Stop, Watch};

/// Each column's squared length gains this share, which settles parameters that are redundant.
const LEAST_DAMPING: f64 = 1e-14;

/// A parameter's entry of D is at least this share of the greatest, each times its magnitude. One that
/// has little effect here would otherwise be sent to where it has none.
const WEAKEST: f64 = 0.1;

/// The first radius is the start's own length, but at least this share of the residuals'.
const NEAR_ZERO: f64 = 1e-2;

/// A path bends if the squared cosine to the last step is at least the first number, and the squared
/// length of the bend at most the second share of the step's.
const GEODESIC: (f64, f64) = (0.5, 0.25);

/// A step may be this many times the radius, or its share of it.
const SLACK: f64 = 1.25;

/// The most values of λ for one step.
const TRIALS: usize = 8;

/// The radius shrinks if a step gains less than the first share of its promise, and grows if it
/// gains the second.
const AGREEMENT: (f64, f64) = (0.25, 0.75);

/// The residuals' own curvature matters once an undamped step misses its promise by the first share,
/// and leaves the second of the objective.
const BENT: (f64, f64) = (0.03, 0.8);

#[derive(Default)]
pub(super) struct Trust {
    /// D, in the user's units.
    metric: Vec<f64>,
    radius: f64,
    /// The last step's λ and |Dp|, and the part of its curvature that was not damping.
    damping: f64,
    length: f64,
    curvature: f64,
    /// Whether the Hessian should have the residuals' curvature too.
    pub is_bent: bool,
    /// By how much the last step without it missed its promise, and how often it has done worse.
    miss: f64,
    failures: f64,
}

/// The search for one step's λ.
pub(super) struct Fitting {
    /// The scaled Hessian's diagonal with the least damping, and D² in its units.
    diagonal: Vec<f64>,
    squares: Vec<f64>,
    /// The last λ whose step was too long, with that length, and the last that was too short.
    long: Option<(f64, f64)>,
    short: Option<(f64, f64)>,
    earlier: f64,
    trials: usize,
}

impl Trust {
    /// Begins a step from a point, at which the system is loaded.
    pub fn begin(
        &mut self,
        structure: &Structure,
        (sizes, unit): (&Sizes, f64),
        point: &Point,
        system: &Saddle,
    ) -> Fitting {
        let length = |j: usize| {
            let slopes = point.jacobian.column(j).filter(|entry| structure.is_residual[entry.0]);
            slopes.map(|(_, slope)| slope * slope).sum::<f64>().sqrt()
        };
        let lengths = Vec::from_iter((0..point.x.len()).map(length));
        let first = self.metric.is_empty();
        self.metric.resize(lengths.len(), 0.0);
        if let Some(given) = &structure.given_sizes {
            let widest = lengths
                .iter()
                .zip(given)
                .fold(0f64, |most, (length, size)| most.max(length * size));
            self.metric.iter_mut().zip(given).for_each(|(d, size)| *d = d.max(widest / size));
        } else {
            let magnitude = |j: usize| point.x[j].abs().max(sizes.variables[j]);
            let widest =
                (0..lengths.len()).fold(0f64, |most, j| most.max(lengths[j] * magnitude(j)));
            for (j, d) in self.metric.iter_mut().enumerate().filter(|(j, _)| lengths[*j] > 0.0) {
                *d = d.max(lengths[j]).max(WEAKEST * widest / magnitude(j));
            }
        }
        if first {
            let way = norm(&Vec::from_iter(point.x.iter().zip(&self.metric).map(|(x, d)| x * d)));
            let misfit = (2.0 * structure.half_squares(&point.values)).sqrt();
            self.radius = if way > 0.0 { way.max(NEAR_ZERO * misfit) } else { misfit };
        }
        let scaled = |(length, size): (&f64, &f64)| (length * size).powi(2) / unit;
        let own = system.hessian.starts[1..].iter().map(|end| system.hessian.values[end - 1]);
        let least = lengths
            .iter()
            .zip(&sizes.variables)
            .map(scaled)
            .map(|square| LEAST_DAMPING * if square > 0.0 { square } else { 1.0 });
        Fitting {
            diagonal: own.zip(least).map(|(own, least)| own + least).collect(),
            squares: self.metric.iter().zip(&sizes.variables).map(scaled).collect(),
            long: None,
            short: None,
            earlier: std::mem::take(&mut self.damping),
            trials: 0,
        }
    }

    /// Puts the present λ into the system.
    pub fn damp(&self, fitting: &Fitting, system: &mut Saddle) {
        let terms = fitting.diagonal.iter().zip(&fitting.squares);
        for (end, (own, square)) in system.hessian.starts[1..].iter().zip(terms) {
            system.hessian.values[end - 1] = own + self.damping * square;
        }
    }

    /// Whether a scaled step p of this curvature will do. If not, λ has changed.
    pub fn accepts(
        &mut self,
        fitting: &mut Fitting,
        (p, curvature): (&[f64], f64),
        unit: f64,
    ) -> bool {
        let square: f64 = p.iter().zip(&fitting.squares).map(|(p, square)| square * p * p).sum();
        (self.length, self.curvature) =
            ((square * unit).sqrt(), (curvature - self.damping * square) * unit);
        let now = (self.damping, self.length);
        fitting.trials += 1;
        // The constraints alone may call for a longer step.
        let forced =
            fitting.long.is_some_and(|(damping, length)| damping >= 1.0 && now.1 > 0.9 * length);
        if self.length > SLACK * self.radius && !forced {
            fitting.long = Some(now);
        } else if SLACK * self.length < self.radius && self.damping > 0.0 {
            fitting.short = Some(now);
        } else {
            return true;
        }
        self.damping = match (fitting.long, fitting.short) {
            _ if fitting.trials > TRIALS => return true,
            (Some((0.0, _)), None) => {
                if fitting.earlier > 0.0 {
                    fitting.earlier
                } else {
                    1e-3
                }
            }
            (Some((low, long)), None) => low * (long / self.radius).powi(2).clamp(4.0, 1e4),
            (Some((0.0, _)), Some((high, short))) => {
                high * (short / self.radius).powi(2).clamp(1e-4, 0.1)
            }
            (Some((low, long)), Some((high, short))) => {
                low * (high / low)
                    .powf(((long / self.radius).ln() / (long / short).ln()).clamp(0.2, 0.8))
            }
            (None, _) => return true,
        };
        false
    }

    /// The second-order term of a path along a step p that keeps the residuals on their linear model
    /// (Transtrum and Sethna's geodesic acceleration). Their curvature along p is judged by the last change.
    pub fn bend(
        &self,
        structure: &Structure,
        (sizes, unit): (&Sizes, f64),
        (point, p): (&Point, &[f64]),
        Change { step: s, slopes }: &Change,
        system: &mut Saddle,
        watch: &Watch,
    ) -> Result<Vec<f64>, Stop> {
        let inner = |a: &[f64], b: &[f64]| {
            (0..p.len()).map(|j| a[j] * b[j] * self.metric[j].powi(2)).sum::<f64>()
        };
        let along = inner(p, s) / inner(s, s);
        if along.is_nan() || along * inner(p, s) < GEODESIC.0 * inner(p, p) {
            return Ok(Vec::new());
        }
        let mut bends = vec![0.0; structure.rows()];
        for ((i, j, _), slope) in
            structure.linear.entries().zip(slopes).filter(|e| structure.is_residual[e.0.0])
        {
            bends[i] += along * slope * (p[j] - 0.5 * along * s[j]);
        }
        let mut v = Vec::from_iter(
            (0..p.len()).map(|j| -point.jacobian.column_dot(j, &bends) * sizes.variables[j] / unit),
        );
        v.resize(p.len() + structure.rows(), 0.0);
        system.solve(&mut v, watch)?;
        v.truncate(p.len());
        v.iter_mut().zip(&sizes.variables).for_each(|(v, size)| *v *= size);
        Ok(if inner(&v, &v) <= GEODESIC.1 * inner(p, p) { v } else { Vec::new() })
    }

    /// Learns from the move along the last step. Some rows may be `curved`, and the Hessian may have
    /// been `shifted` for its inertia.
    pub fn note_move(&mut self, last: Move, curved: bool, shifted: bool) {
        let promise = -last.length * (last.slope + 0.5 * last.length * self.curvature);
        // With curved rows the merit function has more to it than the model, and only the search can judge.
        let judged = !curved && promise > last.noise;
        let (share, taken) =
            (if judged { last.decrease / promise } else { 1.0 }, last.length * self.length);
        if last.length < 1.0 {
            self.radius = taken;
        } else if share < AGREEMENT.0 {
            self.radius = 0.5 * taken;
        } else if share > AGREEMENT.1 {
            self.radius = self.radius.max(2.0 * taken);
        }
        if !judged {
            self.is_bent =
                (self.is_bent || curved) && last.length == 1.0 && self.damping == 0.0 && !shifted;
            return;
        }
        let slow = last.merit.abs() > BENT.1 * (last.merit + last.decrease).abs();
        let miss = if last.length < 1.0 || shifted { 1.0 } else { (share - 1.0).abs() };
        let wanted = if self.is_bent {
            self.failures += f64::from(u8::from(miss > self.miss));
            miss <= self.miss
        } else {
            self.miss = miss;
            miss < 1.0 && miss > BENT.0 * (1.0 + self.failures)
        };
        self.is_bent = wanted && slow && self.damping == 0.0;
    }

    pub fn record(&mut self, tape: &mut Tape, structure: &Structure) {
        tape.vector(&mut self.metric, structure.variables());
        tape.numbers([&mut self.radius, &mut self.damping, &mut self.miss, &mut self.failures]);
        self.is_bent = tape.flag(self.is_bent);
    }
}
