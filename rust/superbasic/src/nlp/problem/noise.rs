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
use crate::program::{Stop, Watch};

const POINTS: usize = 8;

/// Where the points lie, in a line of as many steps as the last.
const PLACES: [f64; POINTS] = [113.0, 251.0, 347.0, 503.0, 619.0, 773.0, 877.0, 1024.0];

/// The lengths of the line, as shares of the variables' strides. A longer one is tried for the rows
/// whose few digits have hardly changed.
const LENGTHS: [f64; 3] = [1e-3, 0.03, 0.8];

/// Orders agree if their levels lie within this factor.
const AGREEMENT: f64 = 4.0;

/// The standard deviation of each row's errors near x, or zero where none shows.
pub(super) fn estimate(
    structure: &Structure,
    (x, strides): (&[f64], &[f64]),
    usrfun: &mut Usrfun,
    watch: &Watch,
) -> Result<Vec<f64>, Stop> {
    let (mut noise, mut open) = (vec![0.0; structure.rows()], structure.is_curved.clone());
    let mut random = Random::new(17);
    for length in LENGTHS {
        let mut points = vec![x.to_vec(); POINTS];
        let mut way = vec![0.0; x.len()];
        for &j in &structure.order[..structure.nonlinear] {
            let whole = length * strides[j] * random.uniform(0.5, 1.0);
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
            break;
        }
        let mut values = vec![Vec::new(); POINTS];
        usrfun.call_many(&points, &open, &mut values, watch)?;
        for (i, open) in open.iter_mut().enumerate().filter(|(_, open)| **open) {
            let row: Vec<f64> = values.iter().map(|values| values[i]).collect();
            let repeats = row.windows(2).filter(|pair| pair[0] == pair[1]).count();
            noise[i] = level(&row).unwrap_or(0.0);
            *open = 4 * repeats >= POINTS && max_norm(&row) > 0.0;
        }
        if !open.contains(&true) {
            break;
        }
    }
    Ok(noise)
}

/// The noise in the values at the places. `None` if they are smooth, or not all defined.
fn level(values: &[f64]) -> Option<f64> {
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
    orders.windows(3).find_map(|three| {
        let levels = three.iter().map(|order| order.0);
        let agree =
            levels.clone().fold(0.0, f64::max) <= AGREEMENT * levels.fold(f64::INFINITY, f64::min);
        (agree && three[0].1 && three[0].0.is_finite()).then_some(three[0].0)
    })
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
            found += usize::from(level(&values).is_some_and(|level| (1e-7..3e-6).contains(&level)));
        }
        assert!(found >= 95, "{found}");
        assert!(level(&Vec::from_iter((0..POINTS).map(trend))).unwrap_or(0.0) < 1e-14);
    }

    #[test]
    fn finds_the_rounding_of_values_on_a_line() {
        let rounded = |slope: f64| PLACES.map(|place| (slope * place / 1024.0).round());
        let found =
            (8..108).filter(|&slope| level(&rounded(slope.into())).is_some_and(|l| l > 0.05));
        assert!(found.count() >= 95);
    }
}
