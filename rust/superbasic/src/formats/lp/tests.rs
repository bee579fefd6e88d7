use crate::formats::{ReadOptions, read_bytes};
use crate::linalg::SparseMatrix;
use crate::linalg::random::Random;
use crate::model::{Hessian, Problem, QuadraticProgram};

const INF: f64 = f64::INFINITY;

const SMALL: &str = "\
\\ A comment
Maximize
 gain: 3 x - y + [ - 2 x ^ 2 + 3 x * y ] / 2 + 5
Subject To
 most: 2 x + z <= 10
 least: x - 1.5 y >= -1
 same: y + z = 8
Bounds
 x <= 7
 -2 <= y <= 3
 z free
End
";

fn attempt(text: &str) -> Result<(QuadraticProgram, Vec<String>), String> {
    let options = ReadOptions { relax_integers: true, ..ReadOptions::default() };
    match read_bytes(text.as_bytes(), &options).map_err(|error| error.to_string())? {
        (Problem::Quadratic(problem), warnings) => Ok((problem, warnings)),
        _ => unreachable!(),
    }
}

fn read(text: &str) -> QuadraticProgram {
    let (problem, warnings) = attempt(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    assert_eq!(warnings, [""; 0], "{text}");
    problem
}

/// Everything but the names.
fn data(problem: &QuadraticProgram) -> String {
    format!("{:?}", QuadraticProgram { names: Default::default(), ..problem.clone() })
}

fn edited(old: &str, new: &str) -> String {
    assert!(SMALL.contains(old), "{old}");
    SMALL.replace(old, new)
}

#[test]
fn every_part_is_read() {
    let problem = read(SMALL);
    assert!(problem.maximize && problem.constant == 5.0 && problem.cost == [3.0, -1.0, 0.0]);
    let Some(Hessian::Matrix(h)) = &problem.hessian else { panic!("no H") };
    assert_eq!(Vec::from_iter(h.to_sparse().entries()), [(0, 0, -2.0), (1, 0, 1.5), (0, 1, 1.5)]);
    let a = [(0, 0, 2.0), (1, 0, 1.0), (1, 1, -1.5), (2, 1, 1.0), (0, 2, 1.0), (2, 2, 1.0)];
    assert_eq!(Vec::from_iter(problem.matrix.to_sparse().entries()), a);
    let limits = [(0.0, 7.0), (-2.0, 3.0), (-INF, INF), (-INF, 10.0), (-1.0, INF), (8.0, 8.0)];
    assert_eq!(Vec::from_iter(problem.bounds.stacked(INF)), limits);
    assert_eq!(problem.names.objective, "gain");
    assert_eq!(problem.names.variables, ["x", "y", "z"]);
    assert_eq!(problem.names.rows, ["most", "least", "same"]);
}

#[test]
fn other_spellings_mean_the_same() {
    let edits = [
        ("\\ A comment\n", ""),
        ("Maximize\n gain:", "max:"),
        ("Maximize\n gain:", "MAXIMISE total gain :"),
        ("Subject To", "s.t."),
        ("Subject To", "such   that:"),
        ("Subject To\n most:", "st"),
        ("Bounds", "bound:"),
        ("\n", "\r"),
        ("\n", " \\ a remark: x <= 1\r\n\n"),
        (" ", "\t "),
        (" ", "\u{a0}"),
        (" - ", " − "),
        (" + ", "\n+\n"),
        (" <= 10", "\n<=\n10"),
        ("<=", "≤"),
        ("<=", "=<"),
        (">=", ">"),
        ("= 8", "== +8."),
        ("3 x - y", "3*x + -1y"),
        ("3 x - y", "x - y + 2 x"),
        ("[ - 2 x ^ 2 + 3 x * y ] / 2", "[-2x^2+3x*y]/2"),
        ("+ [ - 2 x ^ 2 + 3 x * y ] / 2", "- [ 2 x * x - x * y - 2 y * x ]\n/ 2"),
        ("[ - 2 x ^ 2 + 3 x * y ] / 2", "1.5 x*y - x²"),
        ("2 x + z <= 10", "10 >= 2 x + z"),
        ("2 x + z <= 10", "-inf <= 2 x + z <= 1e1"),
        ("2 x + z <= 10", "2 x - 4 + z + 0 y <= 6"),
        ("most:", "max oven-hours:"),
        ("most:", "end:"),
        ("most:", "bound on x:"),
        ("most:", "1:"),
        (" least:", ""),
        ("\n same", " same"),
        ("x <= 7", "7 >= x >= 0"),
        ("x <= 7", "x >= 0 x <= .7e+1"),
        ("z free", "-Infinity <= z <= 1e30"),
        ("z free", "z >= -INF"),
        ("End", "bin\ngen\n x y\nsemi\nend\n\u{1a}"),
    ];
    let mut texts = Vec::from(edits.map(|(old, new)| edited(old, new)));
    texts.extend([SMALL.to_uppercase(), SMALL.to_lowercase()]);
    texts.push(SMALL.replace(' ', "").replace("zfree", "z free"));
    for name in ["gen", "end", "free", "max", "e1", "z[1,a-b]", "z(1,2)", "inflow", "débit"] {
        texts.push(edited(" z", &format!(" {name}")));
    }
    for text in texts {
        assert_eq!(data(&read(&text)), data(&read(SMALL)), "{text}");
    }
}

#[test]
fn short_forms() {
    let problem = read("min -x st -x >= -4 end");
    assert_eq!((problem.cost[0], problem.bounds.row_lower[0]), (-1.0, -4.0));
    let problem = read("min\nobj:\nst\n1 <= x + y <= 2\nR0: >= -1\n0 <= 3\nBinary\n y\nEnd");
    let limits = [(0.0, INF), (0.0, 1.0), (1.0, 2.0), (-1.0, INF), (-INF, 3.0)];
    assert_eq!(Vec::from_iter(problem.bounds.stacked(INF)), limits);
    assert_eq!(problem.names.rows, ["R0_", "R0", "R2"]);
}

#[test]
fn faults_name_their_line_and_cause() {
    let cases = [
        ("End\n", "", "line 11: there is no End"),
        ("Maximize", "Optimize", "line 2: expected Minimize or Maximize"),
        ("Subject To\n", "", "line 4: expected +, - or a section"),
        ("Bounds", "Minimize\n x", "line 8: the objective must come first"),
        ("3 x - y", "3 x y", "line 3: expected +, -"),
        ("3 x - y", "3 (x - y)", "line 3: '(x' is not a name"),
        ("3 x - y", "1,5 x", "line 3: ',5' is not a name"),
        ("3 x - y", "1/2 x", "line 3: expected a variable"),
        ("3 x - y", "x * 3", "line 3: a coefficient must come before"),
        ("3 x - y", "1e999 x", "line 3: the coefficient '1e999' is not finite"),
        ("3 x - y", "nan x", "line 3: 'nan' is not a name"),
        ("x ^ 2", "x ^ 3", "line 3: the only power"),
        ("x ^ 2", "x", "line 3: expected ^ 2"),
        ("] / 2", "] / 0", "line 3: expected a positive number"),
        ("2 x + z", "[ x ^ 2 ]", "line 5: quadratic constraints"),
        ("2 x + z", "x * z", "line 5: quadratic constraints"),
        ("<= 10", "<= 10 y", "line 5: expected the row to end"),
        ("<= 10", "<= 10 - y", "line 5: expected the row to end"),
        ("<= 10", "<= 1,000", "line 5: expected one number"),
        ("<= 10", "<= 10;", "line 5: expected one number"),
        ("<= 10", "<= y", "line 5: expected one number"),
        ("<= 10", "<= -inf", "line 5: no value of row 'most'"),
        ("<= 10", "= 1 -> y <= 2", "line 5: indicator"),
        ("2 x + z <= 10", "1 <= x >= 2", "line 5: two relations"),
        ("most: 2 x + z <= 10", "1 <= x\n - y <= 2", "line 5: this may be one row or two"),
        ("least", "# least", "line 6: expected a row, or a backslash"),
        ("least", "//least", "line 6: expected a row, or a backslash"),
        ("least", "most", "line 6: row 'most' was already given on line 5"),
        ("x <= 7", "x <= -7", "line 9: no value of column 'x' lies from 0 up to -7; the lower"),
        ("x <= 7", "2x <= 7", "line 9: expected a variable"),
        ("x <= 7", "x + y <= 7", "line 9: expected <=, >=, = or free"),
        ("x <= 7", "x <= 7 - 2", "line 9: expected a variable"),
        ("x <= 7", "x, y <= 7", "line 9: 'x,' is not a name"),
        ("Bounds", " 3 1 + 3 2 >= 0\nBounds\n 1 <= 2", "line 10: both numbers are names"),
        ("End", "SOS\n s1: S1:: x:1 y:2\nEnd", "line 13: special ordered sets"),
        ("End", "Semi-Continuous\n x\nEnd", "line 13: semi-continuous"),
        ("Bounds", "Lazy Constraints\n x <= 1", "line 9: lazy constraints"),
        ("End", "gen <= 1\nBinary\ngen\ny\nEnd", "line 14: 'gen' may be a variable or a section"),
    ];
    for (old, new, words) in cases {
        let error = attempt(&edited(old, new)).expect_err(new);
        assert!(error.starts_with(words), "{new}: {error}");
    }
    let integer = edited("End", "Generals\n x\nEnd");
    let error = read_bytes(integer.as_bytes(), &ReadOptions::default()).unwrap_err().to_string();
    assert!(error.starts_with("line 13: integer variables"), "{error}");
}

#[test]
fn doubts_are_warnings() {
    let cases = [
        ("] / 2", "]", "line 3: no / 2 follows"),
        ("+ 5", "+ 5e1", "line 3: a term such as 2e1"),
        ("2 x + z", "x/2 + z", "line 5: 'x/2' is read as the name"),
        ("2 x + z", "2 4u + z", "line 5: '4u' is read as the name"),
        ("2 x + z", "2\n 40 + z", "line 6: '40' is read as the name"),
        ("x * y", "x * 40", "line 3: '40' is read as the name"),
        ("least", "#least", "line 6: this is read as a row"),
        ("x <= 7", "X <= 7", "line 9: 'X' is in no row"),
        ("z free", "x <= 6", "line 11: this bound on column 'x' replaces the one on line 9"),
        ("End", "End\n x <= 1", "line 13: what follows End"),
    ];
    for (old, new, words) in cases {
        let warnings = attempt(&edited(old, new)).unwrap().1;
        assert!(warnings.len() == 1 && warnings[0].starts_with(words), "{new}: {warnings:?}");
    }
}

#[test]
fn the_sides_of_a_range_are_joined_only_while_they_agree() {
    let text = "min x\nst\n r: x + y >= 1\n\\@range r s\n s: x + y <= 2\nend";
    assert_eq!(read(text).bounds.row_upper, [2.0]);
    for (old, new) in [("y <=", "2 y <="), ("<= 2", "<= 0"), ("<=", ">="), ("@", "")] {
        assert_eq!(read(&text.replace(old, new)).rows(), 2, "{new}");
    }
}

#[test]
fn what_is_written_reads_back_with_its_names() {
    let words = ["1", "a b", "a_b", "end", "st", "x[1]", "x(1)", "é", "inf", "(", "r", "r_upper"];
    let mut names = Vec::from(words.map(String::from));
    names.extend(["a\\b:", "x,", "obj"].map(String::from).into_iter().chain(["n".repeat(300)]));
    let (n, mut random) = (names.len(), Random::new(7));
    for round in 0..50 {
        let mut value = || random.uniform(-1.0, 1.0) * 10_f64.powi(random.below(38) as i32 - 19);
        let mut limits = |k: usize| {
            let (a, b) = (value(), value());
            let forms =
                [(a.min(b), a.max(b)), (-INF, a), (a, INF), (a, a), (-INF, INF), (0.0, INF)];
            forms[(k + round) % forms.len()]
        };
        let (lower, upper): (Vec<_>, Vec<_>) = (0..2 * n).map(&mut limits).unzip();
        let mut matrix = |mirrored: bool| {
            let positions = (0..n * n).map(|k| (k / n, k % n)).filter(|p| p.0 > p.1 || p.0 == 3);
            let entries = positions.map(|(i, j)| (i, j, value()));
            let both = entries
                .flat_map(|(i, j, v)| [(i, j, v)].into_iter().chain(mirrored.then_some((j, i, v))));
            SparseMatrix::from_triplets(n, n, &Vec::from_iter(both)).unwrap()
        };
        let (a, h) = (matrix(false), matrix(true));
        let mut problem = QuadraticProgram::new(&Vec::from_iter((0..n).map(|_| value())))
            .with_hessian(Hessian::Matrix(h.into()))
            .with_bounds(&lower[..n], &upper[..n])
            .with_rows(a, &lower[n..], &upper[n..]);
        (problem.constant, problem.maximize) = (value(), round % 2 == 0);
        (problem.names.variables, problem.names.rows) = (names.clone(), names.clone());
        (problem.names.problem, problem.names.objective) = ("a model".into(), "r".into());
        let text = super::render(&problem).unwrap();
        assert!(text.lines().all(|line| line.len() <= 255 || line.starts_with('\\')));
        assert_eq!(format!("{:?}", read(&text)), format!("{problem:?}"));
    }
}
