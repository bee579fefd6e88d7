//! The noise in each row, from its values along a line (Moré and Wild, SIAM J. Sci. Comput. 33,
//! 2011).
//!
//! The differences of a smooth function at close points vanish as their order rises, and those of
//! independent errors grow by a known factor. Once that is taken out, the noise is the level at
//! which three orders in a row agree.

use super::cone::keep_linear_rows;
use super::structure::Structure;
use super::usrfun::Usrfun;
use crate::linalg::kernels::{dot, max_norm};
use crate::linalg::random::Random;
use crate::program::{Stop, Watch};

const POINTS: usize = 8;

/// The spacings, as shares of the variables' strides. A wider one is tried for the rows whose few
/// digits have hardly changed.
const SPACINGS: [f64; 3] = [1e-4, 3e-3, 0.1];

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
    for spacing in SPACINGS {
        let mut points = vec![x.to_vec(); POINTS];
        let mut way = vec![0.0; x.len()];
        for &j in &structure.order[..structure.nonlinear] {
            let whole = POINTS as f64 * spacing * strides[j] * random.uniform(0.5, 1.0);
            way[j] = structure.nudge(j, x[j], whole) - x[j];
        }
        keep_linear_rows(structure, strides, x, &mut way, watch)?;
        for (j, step) in way.iter().map(|way| way / POINTS as f64).enumerate() {
            // A step that the sums take exactly, or the points' own rounding would pass for noise.
            let step = (x[j] + step) - x[j];
            for (k, point) in (1..).zip(&mut points) {
                point[j] =
                    (x[j] + f64::from(k) * step).clamp(structure.lower[j], structure.upper[j]);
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
            *open = 2 * repeats >= POINTS && max_norm(&row) > 0.0;
        }
        if !open.contains(&true) {
            break;
        }
    }
    Ok(noise)
}

/// The noise in values at equal spacing. `None` if they are smooth, or not all defined.
fn level(values: &[f64]) -> Option<f64> {
    let (mut differences, mut weight, mut orders) = (values.to_vec(), 1.0, Vec::new());
    for order in 1..values.len() - 1 {
        differences = differences.windows(2).map(|pair| pair[1] - pair[0]).collect();
        weight *= order as f64 / (4 * order - 2) as f64;
        let level = (weight * dot(&differences, &differences) / differences.len() as f64).sqrt();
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
        let trend = |k: usize| (1.0 + 1e-3 * k as f64).exp();
        let mut found = 0;
        for _ in 0..100 {
            let values =
                Vec::from_iter((0..POINTS).map(|k| trend(k) + random.uniform(-1e-6, 1e-6)));
            found += usize::from(level(&values).is_some_and(|level| (1e-7..3e-6).contains(&level)));
        }
        assert!(found >= 95, "{found}");
        assert!(level(&Vec::from_iter((0..POINTS).map(trend))).unwrap_or(0.0) < 1e-14);
    }
}
