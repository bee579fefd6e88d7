use super::*;
use crate::linalg::kernels::max_norm;
use crate::linalg::random::Random;

/// Sparse rows of which some are sums of two earlier ones, and how many those are.
fn redundant_rows(random: &mut Random, n: usize, m: usize) -> (DenseMatrix, usize) {
    let (mut values, mut own) = (vec![0.0; m * n], 0);
    for i in 0..m {
        let (earlier, row) = values.split_at_mut(i * n);
        if i > 1 && random.below(3) == 0 {
            for _ in 0..2 {
                axpy(random.uniform(0.5, 2.0), &earlier[random.below(i) * n..][..n], row);
            }
        } else {
            (0..2).for_each(|_| row[own + random.below(n - own)] = random.uniform(-1.0, 1.0));
            (row[own], own) = (2.0, own + 1);
        }
    }
    (DenseMatrix::from_rows(m, n, values).unwrap(), m - own)
}

#[test]
fn a_singular_system_is_solved_by_a_symmetric_pseudo_inverse() {
    let random = &mut Random::new(2);
    for case in 0..40 {
        let (n, curved) = (20 + random.below(60), case % 2 == 0);
        let (rows, redundant) = redundant_rows(random, n, n / 2);
        // Without curvature in over half of the variables, the rows cannot hold them all.
        let diagonal = (0..if curved { n } else { n / 3 }).map(|j| (j, j, 1.0));
        let h = Hessian::Matrix(SparseMatrix::from_entries(n, n, diagonal).unwrap().into());
        let held = Vec::from_iter((0..n + n / 2).map(|k| k >= n));
        let system = ActiveSystem::new(Some(h), rows.into(), &held, 0.0, &mut ()).unwrap();
        assert_eq!(system.is_dependent(), redundant > 0, "case {case}");
        assert_eq!(system.undetermined().contains(&true), !curved, "case {case}");

        let solved = |b: &[f64]| {
            let mut v = b.to_vec();
            system.solve(&mut v).map(|()| v).unwrap()
        };
        let times = |v: &[f64]| [system.force(v).unwrap(), product(&system.jacobian, v)].concat();
        let [a, b] =
            [(); 2].map(|()| Vec::from_iter(held.iter().map(|_| random.uniform(-1.0, 1.0))));
        let (left, right) = (dot(&a, &solved(&b)), dot(&b, &solved(&a)));
        assert!((left - right).abs() < 1e-10 * (1.0 + left.abs()), "case {case}");
        let mut missed = times(&solved(&times(&a)));
        axpy(-1.0, &times(&a), &mut missed);
        assert!(max_norm(&missed) < 1e-10, "case {case}");
    }
}

#[test]
fn a_saddle_and_bad_input_are_errors() {
    let system = |curvature: f64, held: &[bool], precision| {
        let h = DenseMatrix::from_rows(2, 2, [1.0, 0.0, 0.0, curvature]).unwrap();
        let (h, rows) = (Hessian::Matrix(h.into()), SparseMatrix::zeros(0, 2));
        ActiveSystem::new(Some(h), rows.into(), held, precision, &mut ())
    };
    let complaint = |made: Result<ActiveSystem, Error>| made.err().unwrap().to_string();
    assert!(complaint(system(-1.0, &[false; 2], 0.0)).contains("curves the wrong way"));
    assert!(complaint(system(1.0, &[false], 0.0)).contains("held has length 1"));
    assert!(complaint(system(1.0, &[false; 2], f64::NAN)).contains("precision"));
    let held = system(-1.0, &[false, true], 0.0).unwrap();
    assert_eq!(held.covariance(&[0, 1], &mut ()).unwrap().values(), [1.0, 0.0, 0.0, 0.0]);
    assert!(held.covariance(&[2], &mut ()).is_err() && held.solve(&mut [0.0]).is_err());
}
