//! The noise in each row, from its values along a line (Moré and Wild, SIAM J. Sci. Comput. 33,
//! 2011).
//!
//! The differences of a smooth function at close points vanish as their order rises, and those of
//! independent errors grow by a known factor. Once that is taken out, the noise is the level at
//! which three orders in a row agree. The points are unevenly spaced, since values with few digits
//! can fall exactly on a line at even ones.

use super::cone::keep_linear_rows;
use super::structure::Structure;
use super::usrfun::Usrfun;
use crate::linalg::kernels::{dot, max_norm};
use crate::linalg::random::Random;
use crate::model::FULL_PRECISION;
use crate::program::{Stop, Watch};

const POINTS: usize = 8;

/// Where the points lie, in a line of as many steps as the last.
const PLACES: [f64; POINTS] = [113.0, 251.0, 347.0, 503.0, 619.0, 773.0, 877.0, 1024.0];

/// The lengths of the line, as shares of the variables' strides. A longer one is tried for the rows
/// whose few digits have hardly changed.
const LENGTHS: [f64; 3] = [1e-3, 0.03, 0.8];

/// A function that bends sharply within the first line looks noisy too. It is told apart by shorter
/// lines, on which its level falls by more than this factor.
const SHORTER: [f64; 4] = [3e-5, 1e-6, 3e-8, 1e-9];
const FALL: f64 = 8.0;

/// Orders agree if their levels lie within this factor.
const AGREEMENT: f64 = 4.0;

/// The standard deviation of each row's errors near x, or zero where none shows.
pub(super) fn estimate(
    structure: &Structure,
    (x, strides): (&[f64], &[f64]),
    usrfun: &mut Usrfun,
    watch: &Watch,
) -> Result<Vec<f64>, Stop> {
    let mut line = Line { structure, x, strides, usrfun, watch, random: Random::new(17) };
    let rows = Vec::from_iter((0..structure.rows()).filter(|&i| structure.is_curved[i]));
    let mut noise = vec![0.0; structure.rows()];
    let (mut coarse, mut doubtful) = (rows, Vec::new());
    for length in LENGTHS {
        for (i, values) in line.sample(length, std::mem::take(&mut coarse))? {
            noise[i] = level(&values);
            if is_coarse(&values) {
                coarse.push(i);
            } else if length == LENGTHS[0] && is_more_than_rounding(noise[i], &values) {
                doubtful.push(i);
            }
        }
    }
    for length in SHORTER {
        for (i, values) in line.sample(length, std::mem::take(&mut doubtful))? {
            if !is_coarse(&values) && FALL * level(&values) < noise[i] {
                noise[i] = level(&values);
                doubtful.extend(is_more_than_rounding(noise[i], &values).then_some(i));
            }
        }
    }
    Ok(noise)
}

/// Whether the values have so few digits that they have hardly changed.
fn is_coarse(values: &[f64]) -> bool {
    let repeats = values.windows(2).filter(|pair| pair[0] == pair[1]).count();
    4 * repeats >= POINTS && max_norm(values) > 0.0
}

fn is_more_than_rounding(level: f64, values: &[f64]) -> bool {
    level > 10.0 * FULL_PRECISION * max_norm(values)
}

struct Line<'a, 'w> {
    structure: &'a Structure,
    x: &'a [f64],
    strides: &'a [f64],
    usrfun: &'a mut Usrfun,
    watch: &'a Watch<'w>,
    random: Random,
}

impl Line<'_, '_> {
    /// Each of these rows with its values along a new line. There are none if x cannot move.
    fn sample(&mut self, length: f64, rows: Vec<usize>) -> Result<Vec<(usize, Vec<f64>)>, Stop> {
        let Self { structure, x, strides, watch, .. } = *self;
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let (mut points, mut way) = (vec![x.to_vec(); POINTS], vec![0.0; x.len()]);
        for &j in &structure.order[..structure.nonlinear] {
            let whole = length * strides[j] * self.random.uniform(0.5, 1.0);
            way[j] = structure.nudge(j, x[j], whole) - x[j];
        }
        keep_linear_rows(structure, strides, x, &mut way, watch)?;
        for (j, step) in way.iter().map(|way| way / PLACES[POINTS - 1]).enumerate() {
            // A step that the sums take exactly, or the points' own rounding would pass for noise.
            let step = (x[j] + step) - x[j];
            for (place, point) in PLACES.iter().zip(&mut points) {
                point[j] = (x[j] + place * step).clamp(structure.lower[j], structure.upper[j]);
            }
        }
        if points[0] == x {
            return Ok(Vec::new());
        }
        let (mut values, mut wanted) = (vec![Vec::new(); POINTS], vec![false; structure.rows()]);
        rows.iter().for_each(|&i| wanted[i] = true);
        self.usrfun.call_many(&points, &wanted, &mut values, watch)?;
        Ok(rows.into_iter().map(|i| (i, values.iter().map(|values| values[i]).collect())).collect())
    }
}

/// The noise in the values at the places. It is zero if they are smooth, or not all defined.
fn level(values: &[f64]) -> f64 {
    // A divided difference, scaled so that independent errors keep their size in it.
    let difference = |first: usize, order: usize| {
        let window = first..=first + order;
        let weight = |k: usize| {
            let others = window.clone().filter(|&l| l != k);
            others.map(|l| PLACES[k] - PLACES[l]).product::<f64>().recip()
        };
        let sum: f64 = window.clone().map(|k| weight(k) * (values[k] - values[first])).sum();
        sum / window.clone().map(|k| weight(k).powi(2)).sum::<f64>().sqrt()
    };
    let mut orders = Vec::new();
    for order in 1..POINTS - 1 {
        let differences = Vec::from_iter((0..POINTS - order).map(|first| difference(first, order)));
        let level = (dot(&differences, &differences) / differences.len() as f64).sqrt();
        let changes_sign =
            differences.iter().any(|&d| d > 0.0) && differences.iter().any(|&d| d < 0.0);
        orders.push((level, changes_sign));
    }
    let found = orders.windows(3).find_map(|three| {
        let levels = three.iter().map(|order| order.0);
        let agree =
            levels.clone().fold(0.0, f64::max) <= AGREEMENT * levels.fold(f64::INFINITY, f64::min);
        (agree && three[0].1 && three[0].0.is_finite()).then_some(three[0].0)
    });
    found.unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_noise_under_a_smooth_trend_and_none_without() {
        let mut random = Random::new(1);
        let trend = |k: usize| (1.0 + 1e-5 * PLACES[k]).exp();
        let mut found = 0;
        for _ in 0..100 {
            let values =
                Vec::from_iter((0..POINTS).map(|k| trend(k) + random.uniform(-1e-6, 1e-6)));
            found += usize::from((1e-7..3e-6).contains(&level(&values)));
        }
        assert!(found >= 95, "{found}");
        assert!(level(&Vec::from_iter((0..POINTS).map(trend))) < 1e-14);
    }

    #[test]
    fn finds_the_rounding_of_values_on_a_line() {
        let rounded = |slope: f64| PLACES.map(|place| (slope * place / 1024.0).round());
        let found = (8..108).filter(|&slope| level(&rounded(slope.into())) > 0.05);
        assert!(found.count() >= 95);
    }
}
