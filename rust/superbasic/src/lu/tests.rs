use super::*;
use crate::linalg::SparseMatrix;
use crate::linalg::kernels::max_norm;
use crate::linalg::random::Random;
use crate::model::Stages;

const RULES: [Pivoting; 3] = [Pivoting::Partial, Pivoting::Rook, Pivoting::Complete];

type Triplets = Vec<(usize, usize, f64)>;

/// A diagonal and about `extra` more entries a column. Half of the matrices hold only 1 and -1,
/// which makes values cancel.
fn random_entries(random: &mut Random, m: usize, n: usize, extra: usize) -> Triplets {
    let units = random.below(2) == 0;
    let mut entries = Vec::new();
    for j in (0..n).filter(|_| m > 0) {
        for k in 0..=random.below(2 * extra + 1) {
            let size = if units { 1.0 } else { 10f64.powf(random.uniform(-1.0, 0.5)) };
            let row = if k == 0 { j % m } else { random.below(m) };
            entries.push((row, j, if random.below(2) == 0 { size } else { -size }));
        }
    }
    entries
}

fn with_slacks(m: usize, n: usize, mut entries: Triplets) -> SparseMatrix {
    entries.extend((0..m).map(|i| (i, n + i, -1.0)));
    SparseMatrix::from_triplets(m, n + m, &entries).unwrap()
}

fn factorize(a: &SparseMatrix, basis: &mut [usize], settings: &Settings) -> (Factors, Vec<usize>) {
    let (mut factors, mut rejected) = (Factors::default(), Vec::new());
    factors.factorize_basis(a, basis, settings, &mut rejected, &|_| true);
    (factors, rejected)
}

/// Checks the residuals of all solves, and that marking and sweeping agree with the dense ones.
fn check_solves(factors: &mut Factors, a: &SparseMatrix, basis: &[usize], random: &mut Random) {
    let m = basis.len();
    let mut b = SparseVector::zeros(m);
    for _ in 0..m.min(1 + random.below(3)) {
        b.add(random.below(m), random.uniform(0.5, 1.0));
    }
    for transpose in [false, true] {
        let (mut x, mut residual) = (b.values.clone(), b.values.clone());
        if transpose {
            factors.solve_transpose_dense(&mut x);
            (0..m).for_each(|i| residual[i] -= a.column_dot(basis[i], &x));
        } else {
            factors.solve_dense(&mut x);
            (0..m).for_each(|i| a.add_column(basis[i], -x[i], &mut residual));
        }
        let limit = 1e-9 * (1.0 + max_norm(&x));
        assert!(max_norm(&residual) <= limit, "residual {:e}", max_norm(&residual));
        for mut density in [Density(0.0), Density(1.0)] {
            let mut v = b.clone();
            if transpose {
                factors.solve_transpose(&mut v, &mut density);
            } else {
                factors.solve(&mut v, &mut density);
            }
            assert!(v.values.iter().zip(&x).all(|(v, x)| (v - x).abs() <= 100.0 * limit));
            v.indices.sort_unstable();
            let nonzeros = (0..m as u32).filter(|&i| v.values[i as usize] != 0.0);
            assert_eq!(v.indices, nonzeros.collect::<Vec<_>>());
        }
    }
}

#[test]
fn factors_reconstruct_the_basis_with_bounded_multipliers() {
    let random = &mut Random::new(1);
    let (mut factors, mut rejected) = (Factors::default(), Vec::new());
    for trial in 0..900 {
        let m = [0, 1, 2, 3, 10, 64, 65, 150][random.below(8)];
        let extra = random.below(4);
        let a = with_slacks(m, m, random_entries(random, m, m, extra));
        let settings = Settings {
            pivoting: RULES[trial % 3],
            factor_tolerance: [1.0, 2.0, 10.0][random.below(3)],
            density_tolerance: [0.0, 0.3, 1.0][random.below(3)],
            ..Settings::default()
        };
        let given: Vec<_> = (0..m).map(|j| if random.below(5) == 0 { m + j } else { j }).collect();
        let mut basis = given.clone();
        rejected.clear();
        factors.factorize_basis(&a, &mut basis, &settings, &mut rejected, &|_| true);
        assert!(given.iter().all(|j| basis.contains(j) != rejected.contains(j)));
        assert!(basis.iter().enumerate().all(|(i, &j)| j < m || j == m + i));
        assert!(factors.largest_multiplier() <= settings.factor_tolerance * 1.000001);
        (0..5).for_each(|_| check_solves(&mut factors, &a, &basis, random));
    }
}

#[test]
fn rank_of_a_product_is_found_and_its_pivots_are_independent() {
    let random = &mut Random::new(2);
    for trial in 0..300 {
        let (m, n) = (1 + random.below(40), 1 + random.below(40));
        let rank = random.below(m.min(n) + 1);
        // Each factor has an identity on top, so its rank is full.
        let mut factor = |rows: usize| {
            let mut entries: Triplets = (0..rank).map(|k| (k, k, 1.0)).collect();
            for i in (rank..rows).filter(|_| rank > 0) {
                entries.extend((0..2).map(|_| (i, random.below(rank), random.uniform(-1.0, 1.0))));
            }
            SparseMatrix::from_triplets(rows, rank, &entries).unwrap()
        };
        let (left, right) = (factor(m), factor(n));
        let mut entries = Vec::new();
        for (i, k, x) in left.entries() {
            entries.extend(right.column(k).map(|(j, y)| (m - 1 - i, j, x * y)));
        }
        let a = SparseMatrix::from_triplets(m, n, &entries).unwrap();
        let density_tolerance = [0.0, 0.4, 1.0][random.below(3)];
        let settings =
            Settings { pivoting: RULES[trial % 3], density_tolerance, ..Settings::default() };
        let mut factors = Factors::default();
        assert_eq!(factors.factorize(&a, &settings, &|_| true), rank);
        let (rows, columns): (Vec<_>, Vec<_>) = factors.pivots().unzip();
        entries.retain(|(i, j, _)| rows.contains(i) && columns.contains(j));
        let chosen = SparseMatrix::from_triplets(m, n, &entries).unwrap();
        assert_eq!(factors.factorize(&chosen, &settings, &|_| true), rank);
    }
}

#[test]
fn stricter_rules_see_a_singularity_that_partial_pivoting_misses() {
    let entries: Triplets = (0..8).flat_map(|i| [(i, i, 0.01), (i, i + 1, 1.0)]).collect();
    let a = SparseMatrix::from_triplets(8, 8, &entries[..15]).unwrap();
    let ranks = RULES.map(|pivoting| {
        Factors::default().factorize(&a, &Settings { pivoting, ..Settings::default() }, &|_| true)
    });
    assert_eq!(ranks, [8, 7, 7]);
}

#[test]
fn long_update_sequences_stay_accurate_with_bounded_multipliers() {
    let random = &mut Random::new(3);
    for trial in 0..60 {
        let m = [1, 2, 10, 60, 130][trial % 5];
        let a = with_slacks(m, 3 * m, random_entries(random, m, 3 * m, 1 + trial % 2));
        // A tolerance of 1 forces an interchange at about every other multiplier.
        let tolerance = [1.0, 3.0, 10.0][trial % 3];
        let settings = Settings {
            factor_tolerance: tolerance,
            update_tolerance: tolerance,
            ..Settings::default()
        };
        let mut basis: Vec<_> = (0..m).map(|i| i + 3 * m * (i % 2)).collect();
        let (mut factors, _) = factorize(&a, &mut basis, &settings);
        let mut v = SparseVector::zeros(m);
        // Some trials sweep for the first time when many updates have been made.
        let quiet = 40 * (trial % 4);
        while factors.updates() < 150 {
            let entering = random.below(4 * m);
            v.clear();
            a.column(entering).for_each(|(i, value)| v.push(i, value));
            let sweeps = factors.updates() >= quiet;
            factors.solve_entering(&mut v, &mut Density(f64::from(sweeps && random.below(2) == 0)));
            if sweeps {
                check_solves(&mut factors, &a, &basis, random);
            }
            let least = 0.3 * max_norm(&v.values);
            let large: Vec<_> = v.iter().filter(|entry| entry.1.abs() >= least).collect();
            if !large.is_empty() {
                let (position, pivot) = large[random.below(large.len())];
                assert!(factors.replace_column(position, pivot));
                basis[position] = entering;
            }
        }
        assert!(factors.largest_multiplier() <= tolerance * 1.000001);
        assert!(factors.is_stale());
    }
}

#[test]
fn singular_and_inaccurate_updates_are_refused() {
    let a = with_slacks(2, 1, vec![(0, 0, 2.0)]);
    for (position, pivot, accepted) in [(0, -2.0, true), (0, -2.001, false), (1, 0.0, false)] {
        let (mut factors, _) = factorize(&a, &mut [1, 2], &Settings::default());
        assert!(!factors.is_stale());
        let mut v = SparseVector::zeros(2);
        v.push(0, 2.0);
        factors.solve_entering(&mut v, &mut Density::default());
        assert_eq!(factors.replace_column(position, pivot), accepted);
    }
}

#[test]
fn the_profile_counts_the_stages() {
    // A slack, a column singleton, a row singleton, and a full block of order three.
    let mut entries = vec![(0, 0, 7.0), (1, 0, 1.0), (1, 1, 1.0), (2, 1, 2.0), (3, 1, 1.0)];
    for (i, j) in (3..6).flat_map(|i| (2..5).map(move |j| (i, j))) {
        entries.push((i, j, if i == j + 1 { 4.0 } else { 1.0 }));
    }
    let a = with_slacks(6, 5, entries);
    for (density_tolerance, dense) in [(0.5, 3), (1.0, 0)] {
        let settings = Settings { density_tolerance, factor_tolerance: 2.0, ..Settings::default() };
        let profile = factorize(&a, &mut [0, 1, 2, 3, 4, 5], &settings).0.profile();
        let stages = Stages { column_singletons: 2, row_singletons: 1, dense, tolerance: 2.0 };
        assert_eq!((profile.stages, profile.nonzeros), (stages, (4, 11)));
        assert_eq!((profile.largest, profile.merit), ((0.5, 7.0), (4.0 + 1.0) / 6.0));
    }
}

#[test]
fn long_columns_cause_no_fill() {
    let (m, random) = (1000, &mut Random::new(4));
    let mut entries = Triplets::new();
    for i in 0..m {
        entries.extend([(i, i, 4.0), ((i + 1) % m, i, 1.0), (i, (i + 1) % m, 1.0)]);
        entries.extend([0, 500].map(|j| (i, j, random.uniform(-1.0, 1.0))));
    }
    let (a, mut basis) = (with_slacks(m, m, entries), (0..m).collect::<Vec<_>>());
    let (mut factors, rejected) = factorize(&a, &mut basis, &Settings::default());
    let statistics = factors.statistics();
    assert!(rejected.is_empty() && statistics.l_nonzeros + statistics.u_nonzeros < 7 * m);
    check_solves(&mut factors, &a, &basis, random);
}

#[test]
fn dense_solves_keep_tiny_values() {
    let a = with_slacks(2, 2, vec![(0, 0, 2.0), (1, 0, 1.0), (0, 1, 1.0), (1, 1, 2.0)]);
    let (mut factors, _) = factorize(&a, &mut [0, 1], &Settings::default());
    let (mut x, mut y) = ([3e-200; 2], [3e-200; 2]);
    factors.solve_dense(&mut x);
    factors.solve_transpose_dense(&mut y);
    assert!(x.iter().chain(&y).all(|value| (value * 1e200 - 1.0).abs() < 1e-14));
}

#[test]
fn values_that_are_not_finite_cause_no_panic_and_leave_no_trace() {
    let (random, m) = (&mut Random::new(5), 30);
    let mut factors = Factors::default();
    for trial in 0..200 {
        let mut entries = random_entries(random, m, m, 2);
        let good = with_slacks(m, m, entries.clone());
        for value in [f64::NAN, f64::INFINITY, 1e308, 0.0] {
            let k = random.below(entries.len());
            entries[k].2 = value;
        }
        let settings = Settings { pivoting: RULES[trial % 3], ..Settings::default() };
        let mut basis: Vec<_> = (0..m).collect();
        factors.factorize_basis(
            &with_slacks(m, m, entries),
            &mut basis,
            &settings,
            &mut vec![],
            &|_| true,
        );
        let mut v = SparseVector::zeros(m);
        v.push(random.below(m), f64::NAN);
        factors.solve_entering(&mut v, &mut Density((trial % 2) as f64));
        assert!(!factors.replace_column(random.below(m), f64::NAN));
        factors.factorize_basis(&good, &mut basis, &settings, &mut vec![], &|_| true);
        check_solves(&mut factors, &good, &basis, random);
    }
}

/// Solves both ways for a known answer, with B given as R S C: S times row and column scales.
fn check_public(lu: &mut SparseLu, s: &[Vec<f64>], rows: &[f64], columns: &[f64]) {
    let m = s.len();
    let mut x: Vec<f64> = (0..m).map(|i| rows[i] * (0..m).map(|j| s[j][i]).sum::<f64>()).collect();
    let mut y: Vec<f64> = (0..m).map(|j| columns[j] * s[j].iter().sum::<f64>()).collect();
    lu.solve(&mut x).unwrap();
    lu.solve_transpose(&mut y).unwrap();
    for (value, scale) in x.iter().zip(columns).chain(y.iter().zip(rows)) {
        assert!((value * scale - 1.0).abs() < 1e-7, "{}", value * scale);
    }
}

#[test]
fn public_factors_take_any_scaling_through_many_replacements() {
    let random = &mut Random::new(6);
    for trial in 0..120 {
        let m = [1, 2, 7, 40][trial % 4];
        let (shift, row_range, column_range) = [
            (0.0, 0.0, 0.0),
            (-250.0, 0.0, 0.0),
            (0.0, 90.0, 0.0),
            (0.0, 0.0, 90.0),
            (99.0, 12.0, 12.0),
        ][trial % 5];
        let rows: Vec<_> =
            (0..m).map(|_| 10f64.powf(shift + random.uniform(0.0, row_range))).collect();
        let columns: Vec<_> =
            (0..m).map(|_| 10f64.powf(random.uniform(0.0, column_range))).collect();
        let dominant = |j: usize, random: &mut Random| {
            let mut column = vec![0.0; m];
            (0..3).for_each(|_| column[random.below(m)] = random.uniform(-1.0, 1.0));
            column[(j + 1) % m] = 4.0;
            column
        };
        let mut s: Vec<_> = (0..m).map(|j| dominant(j, random)).collect();
        let entry = |s: &[Vec<f64>], i: usize, j: usize| rows[i] * s[j][i] * columns[j];
        let entries: Triplets =
            (0..m * m).map(|k| (k / m, k % m, entry(&s, k / m, k % m))).collect();
        let mut lu = SparseLu::new(SparseMatrix::from_triplets(m, m, &entries).unwrap()).unwrap();
        for _ in 0..60 {
            check_public(&mut lu, &s, &rows, &columns);
            let j = random.below(m);
            let copy: Vec<_> = (0..m).map(|i| entry(&s, i, (j + 1) % m)).collect();
            assert_eq!(lu.replace_column(j, &copy).is_ok(), m == 1);
            check_public(&mut lu, &s, &rows, &columns);
            s[j] = dominant(j, random);
            lu.replace_column(j, &(0..m).map(|i| entry(&s, i, j)).collect::<Vec<_>>()).unwrap();
        }
    }
}

#[test]
fn public_factors_escape_the_growth_of_partial_pivoting() {
    let m = 70;
    let entry =
        |i: usize, j: usize| if i == j || j == m - 1 { 1.0 } else { -0.9 * f64::from(i > j) };
    let s: Vec<Vec<_>> = (0..m).map(|j| (0..m).map(|i| entry(i, j)).collect()).collect();
    let entries: Triplets = (0..m * m).map(|k| (k / m, k % m, entry(k / m, k % m))).collect();
    let mut lu = SparseLu::new(SparseMatrix::from_triplets(m, m, &entries).unwrap()).unwrap();
    check_public(&mut lu, &s, &vec![1.0; m], &vec![1.0; m]);
}

#[test]
fn public_factors_explain_what_they_cannot_do() {
    let matrix = |n, entries: &[_]| SparseMatrix::from_triplets(2, n, entries).unwrap();
    let cause = |result: Result<(), Error>| result.unwrap_err().to_string();
    let mut wide = SparseLu::new(matrix(3, &[(0, 0, 1.0), (1, 2, 1.0)])).unwrap();
    assert_eq!((wide.shape(), wide.rank(), wide.dependent_columns()), ((2, 3), 2, vec![1]));
    assert!(cause(wide.solve(&mut [1.0; 2])).contains("2 by 3"));

    let mut lu = SparseLu::new(matrix(2, &[(0, 0, 1.0)])).unwrap();
    assert!(cause(lu.solve_transpose(&mut [1.0; 2])).contains("its rank is 1"));
    lu.replace_column(1, &[0.0, 1.0]).unwrap();
    assert_eq!(lu.rank(), 2);
    assert!(cause(lu.solve(&mut [1.0; 3])).contains("b has length 3"));
    assert!(cause(lu.replace_column(2, &[1.0; 2])).contains("index is 2"));
    assert!(cause(lu.replace_column(0, &[1.0, f64::NAN])).contains("column[1] is NaN"));
    assert!(cause(lu.replace_column(0, &[0.0; 2])).contains("singular"));

    assert!(cause(SparseLu::new(matrix(2, &[(1, 0, f64::NAN)])).map(drop)).contains("B[1, 0]"));
    let settings = Settings { factor_tolerance: 0.1, ..Settings::default() };
    assert!(
        cause(SparseLu::with_settings(matrix(2, &[]), &settings).map(drop)).contains("factor_tol")
    );
    assert!(SparseLu::new(SparseMatrix::zeros(0, 0)).unwrap().solve(&mut []).is_ok());
}

#[test]
fn an_interrupted_factorisation_leaves_a_valid_basis() {
    let (random, m) = (&mut Random::new(11), 600);
    let a = with_slacks(m, m, random_entries(random, m, m, 8));
    for density_tolerance in [0.0, 1.0] {
        let settings = Settings { density_tolerance, ..Settings::default() };
        let (mut factors, mut rejected) = (Factors::default(), Vec::new());
        let mut basis: Vec<usize> = (0..m).collect();
        factors.factorize_basis(&a, &mut basis, &settings, &mut rejected, &|_| false);
        assert!(rejected.len() > 50);
        check_solves(&mut factors, &a, &basis, random);
    }
}
