//! Estimates of the missing derivatives, by differences that stay inside the bounds.
//!
//! Columns that share no row are moved together (Curtis, Powell and Reid, J. Inst. Math. Appl. 13,
//! 1974), so a banded Jacobian costs a few calls however many variables it has.

use super::resolution::{Accuracy, Resolution, Roughness};
use super::structure::Structure;
use super::usrfun::{Sample, Usrfun};
use crate::linalg::SparseMatrix;
use crate::model::{Derivatives, FULL_PRECISION, NonlinearProgram};
use crate::program::{Stop, Watch};

/// How often a group's steps are changed when usrfun is undefined at one of its points.
const RETRIES: i32 = 6;

/// A step is too long if the fourth difference over it passes a share of the lower ones: this many
/// times the root of the precision.
const ROUGH: f64 = 2.0;

/// It then shrinks by this factor, down to this share of what it first was.
const SHRINKING: f64 = 0.1;
const LEAST_SMOOTH: f64 = 1e-6;

/// A fourth difference has up to this many times the error of its values.
const FOURTH_NOISE: f64 = 50.0;

impl Accuracy {
    /// The points of the formula, as (multiple of the step, weight of the change in value).
    fn formula(self, two_sided: bool) -> &'static [(f64, f64)] {
        match (self, two_sided) {
            (Self::Forward, _) => &[(1.0, 1.0)],
            (Self::Central, true) => &[(1.0, 0.5), (-1.0, -0.5)],
            (Self::Central, false) => &[(1.0, -1.0), (0.5, 4.0)],
            (Self::FourthOrder, true) => {
                &[(1.0, -1.0 / 6.0), (-1.0, 1.0 / 6.0), (0.5, 4.0 / 3.0), (-0.5, -4.0 / 3.0)]
            }
            (Self::FourthOrder, false) => {
                &[(1.0, -1.0), (0.75, 16.0 / 3.0), (0.5, -12.0), (0.25, 16.0)]
            }
        }
    }

    /// The share of a narrow range that a step may take. It differs between formulas, so that no
    /// two use the same point.
    fn share_of_room(self) -> f64 {
        match self {
            Self::Forward => 0.95,
            Self::Central => 0.85,
            Self::FourthOrder => 0.7,
        }
    }
}

/// Whether the changes at the points of the fourth-order formula are those of a function that is
/// far from a cubic over the step, and not for its `error`.
fn is_rough(changes: [f64; 4], two_sided: bool, error: f64, precision: f64) -> bool {
    let [a, b, c, d] = changes;
    let f = if two_sided { [b, d, 0.0, c, a] } else { [0.0, d, c, b, a] };
    let fourth = (f[0] - 4.0 * f[1] + 6.0 * f[2] - 4.0 * f[3] + f[4]).abs();
    let lower = (f[4] - f[0]).abs().max((f[0] - 2.0 * f[2] + f[4]).abs());
    fourth > (ROUGH * precision.max(FULL_PRECISION).sqrt() * lower).max(FOURTH_NOISE * error)
}

/// Where the differences are taken.
pub(super) struct Setting<'a, 'o> {
    pub structure: &'a Structure,
    pub resolution: &'a mut Resolution<'o>,
    pub accuracy: Accuracy,
}

pub(super) struct Differences {
    /// The entries to estimate, each holding its place in the pattern.
    wanted: SparseMatrix,
    /// Columns that are moved together.
    groups: Vec<Vec<usize>>,
    /// Whether each row, and each column, has an entry to estimate.
    rows: Vec<bool>,
    columns: Vec<bool>,
    /// The points of a batch of groups, and the values there.
    points: Vec<Vec<f64>>,
    values: Vec<Vec<f64>>,
    /// The step of each column, and whether it has room on both sides.
    steps: Vec<(f64, bool)>,
}

impl Differences {
    /// Prepares to estimate the entries that usrfun does not give. `None` if it gives them all.
    pub fn of_missing(problem: &NonlinearProgram) -> Option<Self> {
        match (&problem.unknown, problem.derivatives) {
            (_, Derivatives::Absent) => Some(Self::new(problem, |_, _| true)),
            (Some(unknown), _) => {
                unknown.contains(&true).then(|| Self::new(problem, |k, _| unknown[k]))
            }
            (None, _) => None,
        }
    }

    /// Prepares to estimate the entries chosen by their place in the pattern and their position.
    pub fn new(
        problem: &NonlinearProgram,
        chosen: impl Fn(usize, (usize, usize)) -> bool + Clone,
    ) -> Self {
        let (n, m) = (problem.variables(), problem.rows());
        let places = problem.positions().enumerate();
        let entries =
            places.clone().map(|(k, (i, j))| (j, i, f64::from(u8::from(chosen(k, (i, j))))));
        let by_rows = SparseMatrix::from_entries(n, m, entries).expect("the pattern was validated");
        let entries =
            places.filter(|&(k, position)| chosen(k, position)).map(|(k, (i, j))| (i, j, k as f64));
        let wanted = SparseMatrix::from_entries(m, n, entries).expect("the pattern was validated");
        let (mut rows, mut columns) = (vec![false; m], vec![false; n]);
        wanted.entries().for_each(|(i, j, _)| (rows[i], columns[j]) = (true, true));
        Self {
            groups: colour(&by_rows, &wanted),
            wanted,
            rows,
            columns,
            points: Vec::new(),
            values: Vec::new(),
            steps: vec![(0.0, false); n],
        }
    }

    /// Which rows and which columns have an entry to estimate.
    pub fn lines(&self) -> (&[bool], &[bool]) {
        (&self.rows, &self.columns)
    }

    /// Writes the estimates at a sample's point into `derivatives`.
    pub fn estimate(
        &mut self,
        setting: &mut Setting,
        (x, values): (&[f64], &[f64]),
        derivatives: &mut [f64],
        usrfun: &mut Usrfun,
        watch: &mut Watch,
    ) -> Result<(), Stop> {
        self.wanted.values.iter().for_each(|&k| derivatives[k as usize] = 0.0);
        let (count, mut batch) = (self.groups.len(), Vec::new());
        let size = (usrfun.batch_size() / setting.accuracy.formula(true).len()).max(1);
        for first in (0..count).step_by(size) {
            batch.extend(first..count.min(first + size));
            let mut retry = 0;
            loop {
                batch.retain(|&group| self.choose_steps(setting, x, group, retry));
                if batch.is_empty() {
                    break;
                }
                if retry == RETRIES {
                    return Err(Stop::Undefined);
                }

                let defined =
                    self.difference(setting, (x, values), &mut batch, derivatives, usrfun, watch)?;
                retry += i32::from(!defined);
            }
        }
        Ok(())
    }

    /// Completes a sample's derivatives.
    pub fn complete(
        &mut self,
        setting: &mut Setting,
        sample: &mut Sample,
        usrfun: &mut Usrfun,
        watch: &mut Watch,
    ) -> Result<(), Stop> {
        if sample.estimated < Some(setting.accuracy) {
            // A Jacobian that is given in part was counted when it was asked for.
            usrfun.jacobians += usize::from(usrfun.derivatives == Derivatives::Absent);
            self.estimate(
                setting,
                (&sample.x, &sample.values),
                &mut sample.derivatives,
                usrfun,
                watch,
            )?;
            sample.estimated = Some(setting.accuracy);
        }
        Ok(())
    }

    /// Retries go to one side and then to the other, with ever shorter steps. False if no column
    /// of the group can move.
    fn choose_steps(&mut self, setting: &Setting, x: &[f64], group: usize, retry: i32) -> bool {
        let share = setting.accuracy.share_of_room();
        let Structure { lower, upper, .. } = setting.structure;
        for &j in &self.groups[group] {
            let step = setting.resolution.step(setting.accuracy, j, x[j]) * 0.3f64.powi(retry);
            let (below, above) = (share * (x[j] - lower[j]), share * (upper[j] - x[j]));
            let two_sided = retry == 0 && below.min(above) >= step;
            let downward = if below.min(above) >= step { retry % 2 == 1 } else { below > above };
            let step = if downward { -step.min(below) } else { step.min(above) };
            // A step whose parts the sums take exactly, however far x is from zero.
            let parts = if setting.accuracy == Accuracy::Forward { 1.0 } else { 4.0 };
            self.steps[j] = (parts * ((x[j] + step / parts) - x[j]), two_sided);
        }
        self.groups[group].iter().any(|&j| self.steps[j].0 != 0.0)
    }

    /// Applies the formula to a batch of groups, and leaves in it those whose steps were too long
    /// or met undefined points. Returns whether none did the latter.
    fn difference(
        &mut self,
        setting: &mut Setting,
        (x, base): (&[f64], &[f64]),
        batch: &mut Vec<usize>,
        derivatives: &mut [f64],
        usrfun: &mut Usrfun,
        watch: &Watch,
    ) -> Result<bool, Stop> {
        let Self { wanted, groups, rows, points, values, steps, .. } = self;
        let Setting { resolution, accuracy, .. } = setting;
        let adapts = *accuracy == Accuracy::FourthOrder && resolution.chooses_steps();
        let moves = |group: usize| {
            groups[group].iter().map(|&j| (j, steps[j])).filter(|(_, step)| step.0 != 0.0)
        };
        let order = accuracy.formula(true).len();
        points.resize(order * batch.len(), Vec::new());
        values.resize(points.len(), Vec::new());
        for (k, point) in points.iter_mut().enumerate() {
            x.clone_into(point);
            for (j, (step, two_sided)) in moves(batch[k / order]) {
                point[j] += step * accuracy.formula(two_sided)[k % order].0;
            }
        }
        usrfun.call_many(points, rows, values, watch)?;
        let mut answers = values.chunks_exact(order);
        let mut all_defined = true;
        batch.retain(|&group| {
            let answers = answers.next().unwrap_or_default();
            let (mut defined, mut shrunk) = (true, false);
            for (j, (step, two_sided)) in moves(group) {
                let mut rough = false;
                for (i, k) in wanted.column(j) {
                    let terms = accuracy.formula(two_sided).iter().zip(answers);
                    let change: f64 =
                        terms.map(|(&(_, weight), values)| weight * (values[i] - base[i])).sum();
                    derivatives[k as usize] = change / step;
                    defined &= (change / step).is_finite();
                    let changes = || std::array::from_fn(|p| answers[p][i] - base[i]);
                    let error = resolution.error(i, base[i]);
                    rough |= adapts && is_rough(changes(), two_sided, error, resolution.precision);
                }
                rough &= resolution.smooth[j] > LEAST_SMOOTH;
                if rough && resolution.roughness != Roughness::NotNoise {
                    resolution.roughness = Roughness::Unexplained;
                } else if rough {
                    let taken = step.abs() / resolution.step(*accuracy, j, x[j]);
                    resolution.smooth[j] *= SHRINKING * taken.min(1.0);
                    shrunk = true;
                }
            }
            all_defined &= defined;
            shrunk || !defined
        });
        Ok(all_defined)
    }
}

/// Groups the columns that have a wanted entry, greedily. Two may not share a row in which the
/// entry of either is wanted. `by_rows` is the whole pattern, with ones at the wanted entries.
fn colour(by_rows: &SparseMatrix, wanted: &SparseMatrix) -> Vec<Vec<usize>> {
    let columns: Vec<usize> =
        (0..wanted.columns()).filter(|&j| wanted.column(j).len() > 0).collect();
    let full = |i| by_rows.column(i).filter(|entry| entry.1 != 0.0).count() == columns.len();
    if (0..by_rows.columns()).any(full) {
        return columns.into_iter().map(|j| vec![j]).collect();
    }
    let pattern = by_rows.transpose();
    let (mut groups, mut barred_for) = (Vec::<Vec<usize>>::new(), Vec::new());
    // For each row, the groups of its known entries and of its wanted ones.
    let mut present = vec![[Vec::<u32>::new(), Vec::new()]; pattern.rows()];
    for j in columns {
        for (i, is_wanted) in pattern.column(j) {
            let rivals = present[i][usize::from(is_wanted == 0.0)..].iter().flatten();
            rivals.for_each(|&group| barred_for[group as usize] = j);
        }
        let group = barred_for.iter().position(|&column| column != j).unwrap_or_else(|| {
            groups.push(Vec::new());
            barred_for.push(j);
            groups.len() - 1
        });
        groups[group].push(j);
        pattern
            .column(j)
            .for_each(|(i, is_wanted)| present[i][is_wanted as usize].push(group as u32));
    }
    groups
}
