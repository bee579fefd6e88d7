mod hessians;

use super::*;
use crate::linalg::kernels::{dot, max_norm};
use crate::linalg::random::Random;
use crate::model::Hessian;

/// A text file from its sizes (variables, rows, objectives, defined variables) and its records,
/// which are separated by commas.
fn file([n, m, objectives, defined]: [usize; 4], body: &str) -> String {
    let header = format!(
        "g3 1 1 0 # test\n {n} {m} {objectives} 0 0\n 0 0\n 0 0\n 0 0 0\n 0 0 0 1\n 0 0 0 0 0\n \
         0 0\n 0 0\n {defined} 0 0 0 0\n"
    );
    let free = |key: char, count: usize| match body.split(',').any(|r| r.trim() == key.to_string())
    {
        true => String::new(),
        false => format!("{key}\n{}", "3\n".repeat(count)),
    };
    format!("{header}{}\n{}{}", body.replace(',', "\n"), free('b', n), free('r', m))
}

/// The binary form of a file. Its real numbers must be written with a point.
fn binary(text: &str, big_endian: bool) -> Vec<u8> {
    let mut lines: Vec<_> = text.lines().map(str::trim).collect();
    (lines[0], lines[5]) = ("b3 1 1 0", if big_endian { "0 0 2 1" } else { "0 0 1 1" });
    let mut bytes = format!("{}\n", lines[..10].join("\n")).into_bytes();
    let ordered = |mut item: Vec<u8>| {
        if big_endian {
            item.reverse();
        }
        item
    };
    let mut in_bounds = false;
    for line in &lines[10..] {
        let key = line.as_bytes()[0];
        let keyed = key.is_ascii_alphabetic() || in_bounds;
        in_bounds = if key.is_ascii_alphabetic() { b"br".contains(&key) } else { in_bounds };
        bytes.extend(keyed.then_some(key));
        for word in line[usize::from(keyed)..].split_whitespace() {
            bytes.extend(match (word.parse::<i32>(), word.parse::<f64>()) {
                (Ok(value), _) if key == b's' => ordered((value as i16).to_le_bytes().into()),
                (Ok(value), _) => ordered(value.to_le_bytes().into()),
                (_, Ok(value)) => ordered(value.to_le_bytes().into()),
                _ => [ordered((word.len() as i32).to_le_bytes().into()), word.into()].concat(),
            });
        }
    }
    bytes
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Problem, Error> {
    parse(bytes.as_ref(), &ReadOptions::default()).map(|read| read.0)
}

fn parse(bytes: &[u8], options: &ReadOptions) -> Result<(Problem, Vec<String>), Error> {
    Content::read(bytes, |content| super::parse(content, options))
}

fn nonlinear(bytes: impl AsRef<[u8]>) -> NonlinearProgram {
    let Problem::Nonlinear(problem) = read(bytes).unwrap() else { panic!("not nonlinear") };
    problem.validate().unwrap();
    problem
}

fn quadratic(text: String) -> QuadraticProgram {
    let Problem::Quadratic(problem) = read(text).unwrap() else { panic!("not quadratic") };
    problem.validate().unwrap();
    problem
}

/// F(x), and its Jacobian times `direction`.
fn evaluate(problem: &NonlinearProgram, x: &[f64], direction: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let [mut values, mut linear, mut slopes] = [(); 3].map(|()| vec![0.0; problem.rows()]);
    let mut jacobian = vec![0.0; problem.jacobian_entries()];
    problem.functions.evaluate(x, Some(&mut values), Some(&mut jacobian)).unwrap();
    problem.matrix.multiply(x, &mut linear);
    problem.matrix.multiply(direction, &mut slopes);
    problem.positions().zip(jacobian).for_each(|((i, j), d)| slopes[i] += d * direction[j]);
    (values.iter().zip(linear).map(|(a, b)| a + b).collect(), slopes)
}

/// Compares the Jacobian with central differences along a random direction, and returns F(x).
fn check_derivatives(problem: &NonlinearProgram, x: &[f64]) -> Vec<f64> {
    let random = &mut Random::new(1);
    let direction: Vec<_> = x.iter().map(|_| random.uniform(-1.0, 1.0)).collect();
    let [ahead, behind] = [1e-6, -1e-6].map(|step| {
        let moved: Vec<_> = x.iter().zip(&direction).map(|(x, d)| x + step * d).collect();
        evaluate(problem, &moved, &direction).0
    });
    let (values, slopes) = evaluate(problem, x, &direction);
    for (i, slope) in slopes.iter().enumerate() {
        let difference = (ahead[i] - behind[i]) / 2e-6;
        let limit = 1e-6 * (1.0 + slope.abs() + values[i].abs());
        assert!((slope - difference).abs() < limit, "row {i}: {slope} against {difference}");
    }
    values
}

/// Every kind of segment. With v = 2 x0 + x1 x2 + 1, the rows are 3 v + x2, x0 + x1 + 6, and
/// sin v - x1 + 7, which is maximised.
fn sample() -> String {
    let body = "S0 1 tag,2 7,S5 1 scale,0 2.5,V3 1 0,0 2.0,o0,o2,v1,v2,s1,C0,o2,l3,v3,\
        C1,o54,3,v0,n6.0,v2,O0 1,o0,o41,v3,n7.0,O1 0,o44,v0,d1,0 1.5,x2,0 0.5,2 -1.0,\
        r,0 1.0 9.0,4 10.0,b,1 4.0,2 -2.0,3,k2,1,2,J0 2,0 0.0,2 1.0,J1 2,1 1.0,2 -1.0,\
        G0 1,1 -1.0,G1 1,0 5.0";
    file([3, 2, 2, 1], body).replace("\n 0 0\n 0 0\n 1 0", "\n 4 2\n 0 0\n 1 0")
}

#[test]
fn every_form_of_a_file_gives_the_same_problem() {
    let text = sample();
    let forms = [
        binary(&text, false),
        binary(&text, true),
        format!("\u{feff}{}", text.replace('\n', " # é\r\n\r\n")).into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.into_bytes(),
    ];
    assert!(!recognises("BOUNDS"));
    assert!(forms.iter().all(|bytes| crate::read_bytes(bytes, &ReadOptions::default()).is_ok()));
    for problem in forms.map(nonlinear) {
        let (bounds, infinity) = (&problem.bounds, f64::INFINITY);
        assert_eq!(bounds.lower, [-infinity, -2.0, -infinity]);
        assert_eq!(bounds.upper, [4.0, infinity, infinity]);
        assert_eq!(bounds.row_lower, [1.0, 4.0, -infinity]);
        assert_eq!(bounds.row_upper, [9.0, 4.0, infinity]);
        assert_eq!(problem.x0, [0.5, 0.0, -1.0]);
        assert_eq!(
            (problem.objective_row, problem.maximize, problem.constant),
            (Some(2), true, 7.0)
        );
        let pattern: Vec<_> = problem.positions().collect();
        assert_eq!(pattern, [(0, 1), (0, 2), (2, 0), (2, 1), (2, 2)]);
        let entries: Vec<_> = problem.matrix.to_sparse().entries().collect();
        assert_eq!(entries, [(0, 0, 6.0), (1, 0, 1.0), (1, 1, 1.0), (2, 1, -1.0), (0, 2, 1.0)]);
        assert_eq!(check_derivatives(&problem, &[1.0, 2.0, 3.0]), [30.0, 3.0, 9f64.sin() - 2.0]);
    }
}

#[test]
fn operators_have_their_values_and_derivatives() {
    let (x, y) = (0.3f64, 1.7f64);
    let cases = [
        ("o2,o16,v0,o3,v1,n4", -x * y / 4.0),
        ("o3,v0,v1", x / y),
        ("o5,v0,v1", x.powf(y)),
        ("o5,n2,v1", y.exp2()),
        ("o5,o1,v0,v1,n3", (x - y).powi(3)),
        ("o5,v1,n-1.5", y.powf(-1.5)),
        ("o5,o1,v0,n0.3,n3", 0.0),
        ("o6,v1,v0", y - x),
        ("o6,v0,v1", 0.0),
        ("o11,3,v1,n1,v0", x),
        ("o12,3,v0,v1,n1", y),
        ("o15,o1,v0,v1", y - x),
        ("o37,v0", x.tanh()),
        ("o38,v0", x.tan()),
        ("o39,v0", x.sqrt()),
        ("o40,v0", x.sinh()),
        ("o41,v0", x.sin()),
        ("o42,v0", x.log10()),
        ("o43,v0", x.ln()),
        ("o44,v0", x.exp()),
        ("o45,v0", x.cosh()),
        ("o46,v0", x.cos()),
        ("o47,v0", x.atanh()),
        ("o48,v0,v1", x.atan2(y)),
        ("o49,v0", x.atan()),
        ("o50,v0", x.asinh()),
        ("o51,v0", x.asin()),
        ("o52,v1", y.acosh()),
        ("o53,v0", x.acos()),
        ("o35,o22,v0,v1,v0,o39,o16,v1", x),
        ("o35,o28,v0,v1,o43,o16,v0,v1", y),
        ("o35,o21,o29,v0,n1,o23,o39,o16,v0,n1,v0,v1", y),
        ("o35,o20,o24,v0,v1,o34,o30,v0,v0,v0,v1", x),
        ("o35,o70,3,o22,v0,v1,n1,o71,2,n0,o29,v1,v0,n2,n3", 2.0),
    ];
    for (expression, expected) in cases {
        let problem = nonlinear(file([2, 1, 0, 0], &format!("C0,{expression}")));
        assert!(problem.objective_row.is_none() && problem.jacobian_entries() > 0);
        let value = check_derivatives(&problem, &[x, y])[0];
        assert!((value - expected).abs() < 1e-14, "{expression}: {value}");
        hessians::check(&problem, &[x, y]);
    }
}

#[test]
fn an_undefined_argument_is_not_hidden_by_a_comparison() {
    for expression in ["o12,2,o43,v0,n1", "o35,o22,o43,v0,n1,n2,n3", "o5,n1,o43,v0"] {
        let problem = nonlinear(file([1, 1, 0, 0], &format!("C0,{expression}")));
        assert!(evaluate(&problem, &[-1.0], &[0.0]).0[0].is_nan(), "{expression}");
    }
}

#[test]
fn only_what_is_at_fault_is_undefined() {
    let (nan, inf) = (f64::NAN, f64::INFINITY);
    // At (0, -1, 2), with the shared v3 = sqrt(x0) + x2^2: each row, its value and its gradient.
    let cases = [
        ("o0,o43,v1,o5,v2,n2", nan, [0.0, -1.0, 4.0]),
        ("o0,o39,v0,o2,v1,v2", -2.0, [inf, 2.0, -1.0]),
        ("o2,v3,v2", 8.0, [inf, 0.0, 12.0]),
        ("o2,v3,v1", -4.0, [-inf, 4.0, -4.0]),
        ("o2,v1,v2", -2.0, [0.0, 2.0, -1.0]),
        ("o5,o39,v0,n2", 0.0, [nan, 0.0, 0.0]),
        ("o39,o12,2,v0,v1", 0.0, [inf, 0.0, 0.0]),
        ("o35,o22,v1,n0,o5,v2,n2,o2,v3,o39,v1", 4.0, [0.0, 0.0, 4.0]),
    ];
    // The last two select, which must change nothing in the others.
    for rows in [&cases[..6], &cases] {
        let mut body = "V3 0 0,o0,o39,v0,o5,v2,n2".to_string();
        rows.iter().enumerate().for_each(|(i, row)| body += &format!(",C{i},{}", row.0));
        let problem = nonlinear(file([3, rows.len(), 0, 1], &body));
        let (x, mut values) = ([0.0, -1.0, 2.0], vec![0.0; rows.len()]);
        let mut slopes = vec![0.0; problem.jacobian_entries()];
        problem.functions.evaluate(&x, Some(&mut values), Some(&mut slopes)).unwrap();
        let same = |a: f64, b: f64| a == b || (a.is_nan() && b.is_nan());
        assert!(rows.iter().zip(&values).all(|(row, &value)| same(row.1, value)), "{values:?}");
        for ((i, j), slope) in problem.positions().zip(slopes) {
            assert!(same(slope, rows[i].2[j]), "row {i}, column {j}: {slope}");
        }
    }
}

fn objective(problem: &QuadraticProgram, x: &[f64]) -> f64 {
    let mut product = vec![0.0; x.len()];
    problem.hessian.as_ref().unwrap().apply(x, &mut product, &mut Vec::new()).unwrap();
    problem.constant + dot(&problem.cost, x) + dot(&product, x) / 2.0
}

#[test]
fn quadratic_objectives_are_found_through_defined_variables() {
    // v = x0 - 2 x1 + 1, w = v^2 + x2, and the objective is 3 w + (v + x2)(x1 - 4) + w.
    let body = "V3 2 0,0 1,1 -2,n1,V4 1 0,2 1,o5,v3,n2,C0,o0,v3,v2,r,1 5,\
        O0 0,o54,3,o2,n3,v4,o2,o0,v3,v2,o1,v1,n4,v4";
    let problem = quadratic(file([3, 1, 1, 2], body));
    assert!(matches!(problem.hessian, Some(Hessian::Matrix(_))));
    assert_eq!((problem.bounds.row_upper[0], &problem.x0), (4.0, &None));
    for x @ [a, b, c] in [[0.0; 3], [1.0, 2.0, 3.0], [-2.0, 0.5, 7.0]] {
        let v = a - 2.0 * b + 1.0;
        assert_eq!(objective(&problem, &x), 4.0 * (v * v + c) + (v + c) * (b - 4.0));
    }
    let linear = quadratic(file([2, 0, 1, 0], "O0 1,o3,o0,v1,n1,n2"));
    assert!(linear.hessian.is_none() && linear.maximize);
    assert_eq!((linear.cost, linear.constant), (vec![0.0, 0.5], 0.5));
    assert_eq!(quadratic(file([1, 1, 0, 0], "C0,v0")).cost, [0.0]);
    nonlinear(file([2, 0, 1, 0], "O0 0,o2,v0,o5,v1,n2"));
}

#[test]
fn the_square_of_a_long_sum_stays_an_operator() {
    let n = 50_000;
    let terms: String = (0..n).map(|j| format!(",v{j}")).collect();
    let problem = quadratic(file([n, 0, 1, 0], &format!("O0 0,o5,o54,{},n3{terms},n2", n + 1)));
    assert!(matches!(problem.hessian, Some(Hessian::Operator { .. })));
    assert_eq!(objective(&problem, &vec![1.0; n]), (n as f64 + 3.0).powi(2));
}

#[test]
fn deep_and_heavily_shared_expressions_cost_no_more_than_their_length() {
    let deep = nonlinear(file([1, 0, 1, 0], &format!("O0 0,{}v0", "o41,".repeat(300_000))));
    check_derivatives(&deep, &[0.5]);
    hessians::check(&deep, &[0.5]);

    // Each defined variable uses the last one twice, and each has a row of its own.
    let count = 20_000;
    let step =
        |k: usize| format!("V{} 1 0,{k} 0.5,o2,n0.4,o41,o0,v0,v{k},C{},o46,v{k},", k + 1, k - 1);
    let chain = (1..=count).map(step).collect::<String>();
    let problem = nonlinear(file([2, count, 0, count], &chain));
    assert_eq!(problem.jacobian_entries(), 2 * count - 1);
    check_derivatives(&problem, &[0.3, 0.8]);
    hessians::check(&problem, &[0.3, 0.8]);
}

#[test]
fn random_shared_graphs_have_the_right_values_and_derivatives() {
    let random = &mut Random::new(2);
    for _ in 0..200 {
        let (n, m, defined) = (1 + random.below(6), 1 + random.below(30), random.below(40));
        let mut values: Vec<_> = (0..n).map(|_| random.uniform(-1.0, 1.0)).collect();
        let mut body = String::new();
        for k in n..n + defined + m {
            let [a, b] = [(); 2].map(|()| random.below(k.min(n + defined)));
            let (expression, value) = match random.below(3) {
                0 if k < n + defined => {
                    (format!("o3,o1,v{a},v{b},n2"), (values[a] - values[b]) / 2.0)
                }
                1 => (format!("o0,v{a},o46,v{b}"), values[a] + values[b].cos()),
                _ => (format!("o41,o2,v{a},v{b}"), (values[a] * values[b]).sin()),
            };
            body += &match k.checked_sub(n + defined) {
                Some(row) => format!("C{row},{expression},"),
                None => format!("V{k} 0 0,{expression},"),
            };
            values.push(value);
        }
        let problem = nonlinear(file([n, m, 0, defined], &body));
        hessians::check(&problem, &values[..n]);
        let found = check_derivatives(&problem, &values[..n]);
        let errors: Vec<_> = found.iter().zip(&values[n + defined..]).map(|(a, b)| a - b).collect();
        assert!(max_norm(&errors) < 1e-12);
    }
}

#[test]
fn threads_share_a_problem() {
    let problem = nonlinear(sample());
    std::thread::scope(|scope| {
        for x in [1.0, 2.0, 3.0] {
            let problem = &problem;
            scope.spawn(move || {
                for _ in 0..500 {
                    let (values, slopes) = evaluate(problem, &[0.0, x, 1.0], &[0.0, 0.0, 1.0]);
                    assert_eq!((values[0], slopes[0]), (3.0 * x + 4.0, 3.0 * x + 1.0));
                }
            });
        }
    });
}

#[test]
fn refusals_name_the_place_and_the_cause() {
    let cases = [
        ("g3", "x3", "line 1: a .nl file starts"),
        (" 3 2 2 0 0", " 2000000000 2 2 0 0", "cannot hold 2000000000 variables"),
        (" 3 2 2 0 0", " 3 2 2 0 0 1", "line 2: logical constraints"),
        (" 0 0 0 1", " 0 1 0 1", "line 6: imported functions"),
        ("\n 0 0 0 0 0", "\n 1 0 0 1 0", "line 7: 2 variables are integer"),
        ("4 10.0", "5 1 1", "complementarity"),
        ("o41", "o13", "line 34: the operator o13 (floor)"),
        ("o41", "o99", "there is no operator o99"),
        ("v1\n", "v3\n", "line 19: variable 3 is used before it is defined"),
        ("v1\n", "v4\n", "there is no variable 4; the header declares 4"),
        ("n6.0", "nsix", "expected a number, but found 'six'"),
        ("n6.0", "o3\nv0\nn0", "constraint 1 has a term that is infinite"),
        ("C1", "C0", "constraint 0 is given twice"),
        ("G1 1\n0 5.0", "", "without all of its 6 nonzeros"),
    ];
    for (old, new, cause) in cases {
        let error = read(sample().replacen(old, new, 1)).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let packed = binary(&sample(), false);
    assert!(read(&packed[..packed.len() - 3]).unwrap_err().to_string().starts_with("byte "));
    assert!((0..packed.len()).all(|length| read(&packed[..length]).is_err()));

    let integer = sample().replacen("\n 0 0 0 0 0", "\n 1 0 0 0 0", 1);
    let mut options = ReadOptions { relax_integers: true, ..ReadOptions::default() };
    assert!(parse(integer.as_bytes(), &options).is_ok());
    options.rhs = Some("B".into());
    assert!(parse(integer.as_bytes(), &options).is_err());
}

#[test]
fn damaged_files_never_panic() {
    let random = &mut Random::new(3);
    let square = file([2, 0, 1, 1], "V2 2 0,0 1.0,1 2.0,n1.0,O0 0,o0,o5,v2,n2.0,o2,v2,v0");
    let originals = [binary(&sample(), false), sample().into_bytes(), square.into_bytes()];
    let mut accepted = 0;
    for trial in 0..30_000 {
        let mut bytes = originals[trial % 3].clone();
        for _ in 0..=random.below(3) {
            let (at, from) = (random.below(bytes.len()), random.below(bytes.len()));
            match random.below(5) {
                0 => bytes[at] = random.below(256) as u8,
                1 => bytes[at] = b'0' + random.below(10) as u8,
                2 => bytes[at] = bytes[from],
                3 => drop(bytes.remove(at)),
                _ => bytes.insert(at, bytes[from]),
            }
        }
        if let Ok(Problem::Nonlinear(problem)) = read(&bytes) {
            evaluate(&problem, &problem.x0, &problem.x0);
            hessians::product(&problem, &problem.x0, &vec![1.0; problem.rows()], &problem.x0);
            accepted += 1;
        }
    }
    assert!(accepted > 100);
}
