//! Estimates of the missing derivatives, by differences that stay inside the bounds.
//!
//! Columns that share no row are moved together (Curtis, Powell and Reid, J. Inst. Math. Appl. 13,
//! 1974), so a banded Jacobian costs a few calls however many variables it has.

use super::structure::Structure;
use super::usrfun::{Sample, Usrfun};
use crate::linalg::SparseMatrix;
use crate::model::{Derivatives, NonlinearProgram, Options, Signal};
use crate::program::{Stop, Watch};

/// How often a group's steps are changed when usrfun is undefined at one of its points.
const RETRIES: i32 = 6;

/// With a given step below this share of a variable's size, a higher order would gain nothing.
const SHORTEST_REFINING_STEP: f64 = 1e-8;

/// The order of the difference formula. Each takes twice the calls of the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::nlp) enum Accuracy {
    Forward,
    Central,
    FourthOrder,
}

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

    /// The step, as a share of the variable's size, and the share of a narrow range that it may
    /// take. They differ between formulas, so that no two use the same point.
    fn interval(self, options: &Options) -> (f64, f64) {
        let central =
            options.central_difference_interval.unwrap_or(options.function_precision.cbrt());
        match self {
            Self::Forward => {
                (options.difference_interval.unwrap_or(options.function_precision.sqrt()), 0.95)
            }
            Self::Central => (central, 0.85),
            Self::FourthOrder => (1.3 * central, 0.7),
        }
    }
}

/// Where the differences are taken.
pub(super) struct Setting<'a> {
    pub structure: &'a Structure,
    /// A typical size of each variable.
    pub sizes: &'a [f64],
    pub options: &'a Options,
    pub accuracy: Accuracy,
}

pub(super) struct Differences {
    /// The entries to estimate, each holding its place in the pattern.
    wanted: SparseMatrix,
    /// Columns that are moved together.
    groups: Vec<Vec<usize>>,
    /// Whether each row has an entry to estimate.
    rows: Vec<bool>,
    /// The points of a batch of groups, and the values there.
    points: Vec<Vec<f64>>,
    values: Vec<Vec<f64>>,
    /// The step of each column, and whether it has room on both sides.
    steps: Vec<(f64, bool)>,
    /// The absolute steps that the problem asks for.
    given_steps: Option<Vec<f64>>,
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
        let mut rows = vec![false; m];
        wanted.entries().for_each(|(i, ..)| rows[i] = true);
        Self {
            groups: colour(&by_rows, &wanted),
            wanted,
            rows,
            points: Vec::new(),
            values: Vec::new(),
            steps: vec![(0.0, false); n],
            given_steps: problem.difference_steps.clone(),
        }
    }

    /// Writes the estimates at a sample's point into `derivatives`.
    pub fn estimate(
        &mut self,
        setting: &Setting,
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
            for retry in 0.. {
                batch.retain(|&group| self.choose_steps(setting, x, group, retry));
                if batch.is_empty() {
                    break;
                }
                if retry == RETRIES {
                    return Err(Stop::Undefined);
                }
                watch.check()?;
                self.difference(setting.accuracy, (x, values), &mut batch, derivatives, usrfun)?;
            }
        }
        Ok(())
    }

    /// Completes a sample's derivatives.
    pub fn complete(
        &mut self,
        setting: &Setting,
        sample: &mut Sample,
        usrfun: &mut Usrfun,
        watch: &mut Watch,
    ) -> Result<(), Stop> {
        if sample.estimated < Some(setting.accuracy) {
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
        let (interval, share) = setting.accuracy.interval(setting.options);
        let Structure { lower, upper, .. } = setting.structure;
        for &j in &self.groups[group] {
            let given = self.given_steps.as_ref().map(|steps| steps[j].abs());
            let step = match given.filter(|step| x[j] + step != x[j]) {
                Some(step) if setting.accuracy == Accuracy::Forward => step,
                Some(step) => step.max(SHORTEST_REFINING_STEP * setting.sizes[j]),
                None => interval * (setting.sizes[j] + x[j].abs()),
            } * 0.3f64.powi(retry);
            let (below, above) = (share * (x[j] - lower[j]), share * (upper[j] - x[j]));
            let two_sided = retry == 0 && below.min(above) >= step;
            let downward = if below.min(above) >= step { retry % 2 == 1 } else { below > above };
            let step = if downward { -step.min(below) } else { step.min(above) };
            // The step that the sum really takes.
            self.steps[j] = ((x[j] + step) - x[j], two_sided);
        }
        self.groups[group].iter().any(|&j| self.steps[j].0 != 0.0)
    }

    /// Applies the formula to a batch of groups, and leaves in it those that met undefined points.
    fn difference(
        &mut self,
        accuracy: Accuracy,
        (x, base): (&[f64], &[f64]),
        batch: &mut Vec<usize>,
        derivatives: &mut [f64],
        usrfun: &mut Usrfun,
    ) -> Result<(), Signal> {
        let Self { wanted, groups, rows, points, values, steps, .. } = self;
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
        usrfun.call_many(points, rows, values)?;
        let mut answers = values.chunks_exact(order);
        batch.retain(|&group| {
            let answers = answers.next().unwrap_or_default();
            let mut defined = true;
            for (j, (step, two_sided)) in moves(group) {
                for (i, k) in wanted.column(j) {
                    let terms = accuracy.formula(two_sided).iter().zip(answers);
                    let change: f64 =
                        terms.map(|(&(_, weight), values)| weight * (values[i] - base[i])).sum();
                    derivatives[k as usize] = change / step;
                    defined &= (change / step).is_finite();
                }
            }
            !defined
        });
        Ok(())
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
