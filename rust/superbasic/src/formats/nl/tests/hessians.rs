use super::*;

/// The weighted sum of the rows' Hessians, times `direction`.
pub(super) fn product(
    problem: &NonlinearProgram,
    x: &[f64],
    weights: &[f64],
    direction: &[f64],
) -> Vec<f64> {
    let pattern = problem.functions.hessian_pattern().unwrap();
    let (mut entries, mut product) = (vec![0.0; pattern.len()], vec![0.0; x.len()]);
    problem.functions.lagrangian_hessian(x, weights, &mut entries).unwrap();
    for (&(i, j), entry) in pattern.iter().zip(entries) {
        assert!(i >= j);
        product[i] += entry * direction[j];
        product[j] += if i == j { 0.0 } else { entry * direction[i] };
    }
    product
}

/// Compares a product with central differences of the gradients, with some rows left out.
pub(super) fn check(problem: &NonlinearProgram, x: &[f64]) {
    let random = &mut Random::new(4);
    let direction: Vec<_> = x.iter().map(|_| random.uniform(-1.0, 1.0)).collect();
    let weight = |row| if row % 3 == 2 { 0.0 } else { random.uniform(0.5, 2.0) };
    let weights: Vec<_> = (0..problem.rows()).map(weight).collect();
    let [ahead, behind] = [1e-6, -1e-6].map(|step| {
        let moved: Vec<_> = x.iter().zip(&direction).map(|(x, d)| x + step * d).collect();
        let (mut slopes, mut sum) = (vec![0.0; problem.jacobian_entries()], vec![0.0; x.len()]);
        problem.functions.evaluate(&moved, None, Some(&mut slopes)).unwrap();
        problem.positions().zip(slopes).for_each(|((i, j), slope)| sum[j] += weights[i] * slope);
        sum
    });
    for (j, found) in product(problem, x, &weights, &direction).into_iter().enumerate() {
        let difference = (ahead[j] - behind[j]) / 2e-6;
        let limit = 1e-6 * (1.0 + found.abs() + ahead[j].abs());
        assert!((found - difference).abs() < limit, "variable {j}: {found} against {difference}");
    }
}

/// A smooth expression in the first `count` variables, whose arguments stay inside their domains.
fn expression(random: &mut Random, count: usize, depth: usize) -> String {
    if depth == 0 {
        return format!("v{}", random.below(count));
    }
    let [a, b] = [depth - 1, random.below(depth)].map(|depth| expression(random, count, depth));
    let (small, large) = (format!("o2,n0.7,o41,{a}"), format!("o0,n2.5,o46,{b}"));
    match random.below(10) {
        0 => format!("o{},{small}", [37, 38, 40, 44, 45, 47, 49, 50, 51, 53][random.below(10)]),
        1 => format!("o{},{large}", [15, 39, 42, 43, 52, 77][random.below(6)]),
        2 => format!("o{},{small},{large}", ["1", "2", "3", "11,2", "12,2", "48"][random.below(6)]),
        3 => format!("o5,{large},{small}"),
        4 => format!("o5,{large},n-1.3"),
        5 => format!("o{},n1.5,{large}", [3, 5, 48][random.below(3)]),
        6 => format!("o35,o22,{small},n0.1,{a},{b}"),
        7 => format!("o{},{large},{large}", [2, 3, 5, 48][random.below(4)]),
        _ => format!("o54,3,{a},o16,{b},{a}"),
    }
}

#[test]
fn seeded_expressions_have_the_right_hessians() {
    let random = &mut Random::new(5);
    for _ in 0..300 {
        let (n, m, defined) = (1 + random.below(5), 1 + random.below(5), random.below(4));
        let mut body = String::new();
        (n..n + defined).for_each(|k| body += &format!("V{k} 0 0,{},", expression(random, k, 2)));
        (0..m).for_each(|i| body += &format!("C{i},o41,{},", expression(random, n + defined, 2)));
        let x: Vec<_> = (0..n).map(|_| random.uniform(-1.0, 1.0)).collect();
        check(&nonlinear(file([n, m, 0, defined], &body)), &x);
    }
}

#[test]
fn one_node_may_be_both_arguments() {
    for code in [0, 2, 3, 5, 48] {
        check(&nonlinear(file([1, 1, 0, 0], &format!("C0,o44,o{code},v0,v0"))), &[0.7]);
    }
}

#[test]
fn summands_do_not_meet_in_the_pattern() {
    // With v4 = x0 x1 + sin x2, the row is 3 (v4 - x3^2) + |x0 + x3|, if x1 x3 < 1.
    let body = "V4 0 0,o0,o2,v0,v1,o41,v2,\
        C0,o35,o22,o2,v1,v3,n1,o0,o2,n3,o1,v4,o77,v3,o15,o0,v0,v3,n0";
    let problem = nonlinear(file([4, 1, 0, 1], body));
    assert_eq!(problem.functions.hessian_pattern().unwrap(), [(1, 0), (2, 2), (3, 3)]);
}

#[test]
fn idle_rows_and_branches_not_taken_may_be_undefined() {
    // v2 = sqrt(x0) is shared, and has no derivatives at zero.
    let body = "V2 0 0,o39,v0,C0,o2,v2,v1,C1,o44,v2,C2,o43,v0,\
        C3,o35,o29,v0,n0,o2,v2,v2,o5,v1,n3,C4,o12,2,o2,v1,v1,o5,v0,n1.5";
    let problem = nonlinear(file([2, 5, 0, 1], body));
    let at = |weights: [f64; 5]| product(&problem, &[0.0, 2.0], &weights, &[1.0, 1.0]);
    for _ in 0..2 {
        assert_eq!(at([0.0, 0.0, 0.0, 1.0, 1.0]), [0.0, 14.0]);
        assert!(!at([0.0, 1.0, 0.0, 1.0, 1.0])[0].is_finite());
        assert_eq!(evaluate(&problem, &[0.0, 2.0], &[0.0, 1.0]).1[3..], [12.0, 4.0]);
    }
}

#[test]
fn a_hessian_that_is_too_dense_is_not_offered() {
    let wide = |n: usize| {
        let terms: String = (0..n).map(|j| format!(",v{j}")).collect();
        nonlinear(file([n, 0, 1, 0], &format!("O0 0,o44,o54,{n}{terms}")))
    };
    assert_eq!(wide(100).functions.hessian_pattern().unwrap().len(), 5050);
    let (problem, mut options) = (wide(3000), crate::Options::default());
    assert!(problem.functions.hessian_pattern().is_none());
    options.hessian = Some(crate::HessianMemory::Exact);
    assert!(crate::solve_nlp(&problem, &options).unwrap_err().to_string().contains("too dense"));
}
