use super::*;
use crate::linalg::random::Random;
use crate::linalg::{DenseMatrix, SparseMatrix};
use crate::model::Hessian;

const INF: f64 = f64::INFINITY;

const FREE: &str = "\
NAME small
ROWS
 N cost
 L most
 G least
 E same
COLUMNS
 x cost 1 most 2
 x least 3
 y cost -1 same 4
RHS
 rhs most 10 least 1
 rhs same 8 cost -5
RANGES
 rng most 4
BOUNDS
 UP bnd x 7
QUADOBJ
 x x 2
 x y 0.5
ENDATA
";

const FIXED: &str = "\
NAME          small
ROWS
 N  cost
 L  at most
 G  least
 E  same
COLUMNS
    x 1       cost                1.   at most             2.           CARD0001
              least               3.   $ the same column, by a blank name
    y é       cost               -1.   same                4.
RHS
              at most            10.   least               1.
              same                8.   cost               -5.
RANGES
    rng 1     at most             4.
BOUNDS
 UP           x 1                 7.
QUADOBJ
    x 1       x 1                 2.
    y é       x 1                 .5
ENDATA
";

fn parse(
    text: impl AsRef<[u8]>,
    options: &ReadOptions,
) -> Result<(QuadraticProgram, Vec<String>), Error> {
    Content::read(text.as_ref(), |content| super::parse(content, options))
}

/// Reads the free example with one piece of text replaced.
fn edited(old: &str, new: &str) -> (QuadraticProgram, Vec<String>) {
    assert!(FREE.contains(old), "{old}");
    parse(FREE.replacen(old, new, 1), &ReadOptions::default()).unwrap()
}

fn plain(text: &str) -> QuadraticProgram {
    let (problem, warnings) = parse(text, &ReadOptions::default()).unwrap();
    assert_eq!(warnings, [""; 0]);
    problem
}

/// Everything but the names.
fn data(problem: &QuadraticProgram) -> String {
    format!("{:?}", QuadraticProgram { names: Default::default(), ..problem.clone() })
}

#[test]
fn both_layouts_give_the_stated_problem() {
    let a = SparseMatrix::from_triplets(3, 2, &[(0, 0, 2.0), (1, 0, 3.0), (2, 1, 4.0)]).unwrap();
    let h = SparseMatrix::from_triplets(2, 2, &[(0, 0, 2.0), (0, 1, 0.5), (1, 0, 0.5)]).unwrap();
    let mut expected = QuadraticProgram::new(&[1.0, -1.0])
        .with_hessian(Hessian::Matrix(h.into()))
        .with_bounds(&[0.0, 0.0], &[7.0, INF])
        .with_rows(a, &[6.0, 1.0, 8.0], &[10.0, INF, 8.0]);
    expected.constant = 5.0;
    assert_eq!(data(&plain(FREE)), data(&expected));
    assert_eq!(data(&plain(FIXED)), data(&expected));
    let names = plain(FIXED).names;
    assert_eq!((&*names.problem, &*names.objective), ("small", "cost"));
    assert_eq!(names.variables, ["x 1", "y é"]);
    assert_eq!(names.rows, ["at most", "least", "same"]);
}

#[test]
fn other_spellings_mean_the_same() {
    let spellings = [
        FREE.to_lowercase(),
        FREE.replace(' ', "\t"),
        FREE.replace("\n ", "\n"),
        FREE.replace('\n', "\r\n\r\n* note\r"),
        FREE.replace("ENDATA", "ENDATA\n* ROWS\n\x1a"),
        FREE.replace(" rhs ", " ").replace(" rng ", " ").replace(" bnd ", " "),
        FREE.replace(" rhs ", " most ").replace(" bnd ", " y "),
        FREE.replace(" x", " RHS").replace(" y", " *y").replace("most", "$BOUNDS"),
        FREE.replace("most 10", "most 1D1").replace("x 7", "x .7+1"),
        FREE.replace("least 3", "least 3 $ a remark"),
        FREE.replace("QUADOBJ", "QSECTION cost").replace("x y 0.5", "y x 0.5"),
        FREE.replace("QUADOBJ", "QMATRIX\n y x 0.5"),
        FREE.replace("ROWS", "*SENSE:Maximize\nOBJSENSE MIN\nROWS"),
    ];
    for text in spellings {
        assert_eq!(data(&plain(&text)), data(&plain(FREE)), "{text}");
    }
}

#[test]
fn ranges_depend_on_the_row_type() {
    for (line, row, limits) in [
        ("most -4", 0, (6.0, 10.0)),
        ("least -4", 1, (1.0, 5.0)),
        ("same 4", 2, (8.0, 12.0)),
        ("same -4", 2, (4.0, 8.0)),
        ("same 1e30", 2, (8.0, INF)),
    ] {
        let bounds = edited("most 4", line).0.bounds;
        assert_eq!((bounds.row_lower[row], bounds.row_upper[row]), limits, "{line}");
    }
}

#[test]
fn each_bound_type_sets_its_own_side() {
    for (lines, limits, warnings) in [
        ("UP bnd x -2", (-INF, -2.0), 1),
        ("UP bnd x -2\n LO bnd x -3", (-3.0, -2.0), 0),
        ("UP bnd x 0", (0.0, 0.0), 0),
        ("UP bnd x 7\n MI bnd x", (-INF, 7.0), 0),
        ("MI x", (-INF, INF), 0),
        ("MI x 0", (-INF, INF), 0),
        ("LO bnd x 1\n PL bnd x", (1.0, INF), 0),
        ("FR bnd x 0", (-INF, INF), 0),
        ("FX bnd x 3", (3.0, 3.0), 0),
        ("LO bnd x -1e20\n UP bnd x Inf", (-INF, INF), 0),
        ("UP one x 1\n LO two x 1", (0.0, 1.0), 1),
    ] {
        let (problem, found) = edited("UP bnd x 7", lines);
        assert_eq!((problem.bounds.lower[0], problem.bounds.upper[0]), limits, "{lines}");
        assert_eq!(found.len(), warnings, "{lines}");
    }
}

#[test]
fn the_sense_and_the_objective_row_are_honoured() {
    for sense in ["OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", "objsense\nmax"] {
        assert!(plain(&FREE.replace("ROWS", &format!("{sense}\nROWS"))).maximize);
    }
    let (problem, warnings) = edited("NAME", "*SENSE:Maximize\nNAME");
    assert!(problem.maximize && warnings[0].contains("comment"));

    let (problem, _) = edited(" N cost", " N cost\n N spare");
    assert_eq!((problem.bounds.row_lower[0], problem.bounds.row_upper[0]), (-INF, INF));
    let (problem, _) = edited("ROWS\n N cost", "OBJNAME\n cost\nROWS\n N spare\n N cost");
    assert_eq!((problem.cost, &*problem.names.rows[0]), (vec![1.0, -1.0], "spare"));
}

#[test]
fn a_set_can_be_asked_for() {
    let text = FREE.replace("RANGES", " other least 2\nRANGES");
    let mut options = ReadOptions { rhs: Some("other".into()), ..Default::default() };
    let (problem, warnings) = parse(&text, &options).unwrap();
    assert_eq!((problem.bounds.row_lower, warnings.len()), (vec![-4.0, 2.0, 0.0], 1));
    options.bounds = Some("absent".into());
    assert!(parse(&text, &options).unwrap_err().to_string().contains("no BOUNDS set named"));
}

#[test]
fn the_initial_set_is_a_starting_point() {
    let (problem, warnings) = edited("BOUNDS", "BOUNDS\n FX INITIAL y 3\n UP INITIAL x");
    assert_eq!((problem.x0, warnings.len()), (Some(vec![7.0, 3.0]), 0));
    assert_eq!(problem.bounds, plain(FREE).bounds);
}

#[test]
fn columns_need_no_entries() {
    let (problem, _) = edited("RHS\n", " empty\nBOUNDS\n UP bnd late 2\nRHS\n");
    assert_eq!(problem.names.variables, ["x", "y", "empty", "late"]);
    assert_eq!(problem.bounds.upper, [7.0, INF, INF, 2.0]);
}

#[test]
fn equal_mirror_entries_count_once() {
    let (problem, warnings) = edited("ENDATA", " y x 0.5\nENDATA");
    assert_eq!(data(&problem), data(&plain(FREE)));
    assert!(warnings[0].contains("both triangles"));
}

#[test]
fn integers_are_relaxed_on_request() {
    let text =
        FREE.replace(" y cost", " m 'MARKER' 'INTORG'\n y cost").replace("UP bnd x 7", "BV x");
    let options = ReadOptions { relax_integers: true, ..Default::default() };
    assert_eq!(parse(&text, &options).unwrap().0.bounds.upper, [1.0, INF]);
}

#[test]
fn faults_name_the_line_and_the_cause() {
    for (text, old, new, line, cause) in [
        (FREE, "ENDATA\n", "", 20, "cut short"),
        (FREE, "RANGES", "RANGE", 14, "'RANGE' is not a section"),
        (FREE, " G least", " X least", 5, "row type 'X'"),
        (FREE, " G least", " G most", 5, "already declared on line 4"),
        (FREE, "least 3", "lest 3", 9, "row 'lest'"),
        (FREE, "least 3", "least", 9, "expected a column"),
        (FREE, "least 3", "least 3,5", 9, "'3,5' is not a number"),
        (FREE, "least 3", "least 1e999", 9, "not finite"),
        (FREE, "least 3", "most 3", 9, "already given on line 8"),
        (FREE, "same 8", "most 8", 13, "already given on line 12"),
        (FREE, "same 8", "same 1e30", 13, "no value of row 'same'"),
        (FREE, "x 7", "x 7\n LO bnd x 8", 18, "no value of column 'x'"),
        (FREE, "x 7", "x", 17, "expected a bound's"),
        (FREE, "UP bnd", "UI bnd", 17, "relax_integers=True"),
        (FREE, "UP bnd", "SC bnd", 17, "semi-continuous"),
        (FREE, " y cost", " m 'MARKER' 'INTORG'\n y cost", 10, "relax_integers=True"),
        (FREE, "QUADOBJ", "SOS", 18, "section SOS"),
        (FREE, "QUADOBJ", "QCMATRIX most", 18, "section QCMATRIX"),
        (FREE, "QUADOBJ", "QSECTION most", 18, "quadratic constraints"),
        (FREE, "QUADOBJ", "QMATRIX", 20, "no mirror"),
        (FREE, "ENDATA", " y x 1\nENDATA", 21, "is 0.5 on line 20"),
        (FREE, "ENDATA", " x y 0.5\nENDATA", 21, "already given on line 20"),
        (FREE, "ROWS", "OBJNAME most\nROWS", 2, "not an N row"),
        (FIXED, "same                8.", "sane                8.", 13, "row 'sane'"),
    ] {
        let error = parse(text.replacen(old, new, 1), &ReadOptions::default()).unwrap_err();
        let error = error.to_string();
        assert!(error.starts_with(&format!("line {line}: ")) && error.contains(cause), "{error}");
    }
}

#[test]
fn what_is_written_reads_back() {
    for text in [FREE, FIXED] {
        let mut problem = plain(text);
        problem.maximize = true;
        let back = plain(&render(&problem).unwrap());
        assert_eq!((data(&back), back.names), (data(&problem), problem.names));
    }
    let mut problem = plain(FIXED);
    problem.cost[0] = 1.0 / 3.0;
    let back = plain(&render(&problem).unwrap());
    assert_eq!((data(&back), &*back.names.variables[0]), (data(&problem), "x_1"));
    problem.names.variables[1] = "x 1".into();
    assert!(render(&problem).unwrap_err().to_string().contains("names[1]"));
}

#[test]
fn ranged_rows_keep_every_digit() {
    let mut random = Random::new(1);
    let mut value = || random.uniform(-1.0, 1.0) * 10f64.powf(random.uniform(-9.0, 9.0));
    for _ in 0..2000 {
        let (rhs, range) = (value(), value());
        let text = FREE.replace("same 8", &format!("same {rhs}"));
        let problem = plain(&text.replace("most 4", &format!("same {range}")));
        assert_eq!(plain(&render(&problem).unwrap()).bounds, problem.bounds);
    }
}

#[test]
fn a_factor_is_written_as_its_product() {
    let matrix = |rows, values: &[f64]| DenseMatrix::from_rows(rows, 2, values).unwrap().into();
    let text = |hessian| render(&QuadraticProgram::new(&[0.0; 3]).with_hessian(hessian)).unwrap();
    let product = Hessian::Matrix(matrix(2, &[1.0, 2.0, 2.0, 4.0]));
    assert_eq!(text(Hessian::Factor(matrix(1, &[1.0, 2.0]))), text(product));
}

/// Any damage gives an error with a line, or a valid problem that can be written and read again.
/// `SUPERBASIC_MUTATIONS` sets the number of trials, for a longer search.
#[test]
fn mutated_files_never_panic() {
    let trials = std::env::var("SUPERBASIC_MUTATIONS").map_or(20_000, |n| n.parse().unwrap());
    let words = "\n| |\t|\r|*|$|-|é|\0|1e30|-inf|nan|INITIAL|'MARKER'|QMATRIX\n|OBJNAME| FR | MI ";
    let words: Vec<_> = words.split('|').collect();
    let mut random = Random::new(2);
    for trial in 0..trials {
        let mut bytes = [FREE, FIXED][trial % 2].as_bytes().to_vec();
        for _ in 0..=random.below(3) {
            let (at, from) = (random.below(bytes.len()), random.below(bytes.len()));
            let end = bytes.len().min(at + random.below(12));
            let piece = match random.below(4) {
                0 => vec![random.below(256) as u8],
                1 => words[random.below(words.len())].into(),
                2 => bytes[from..bytes.len().min(from + random.below(40))].to_vec(),
                _ => vec![b' '; end - at],
            };
            bytes.splice(at..end, piece);
        }
        let text = bytes.escape_ascii();
        match parse(&bytes, &ReadOptions::default()) {
            Err(error) => assert!(error.to_string().starts_with("line "), "{error}"),
            Ok((mut problem, _)) => {
                problem.validate().unwrap();
                (problem.x0, problem.names) = Default::default();
                let back = plain(&render(&problem).unwrap());
                assert!(back.bounds == problem.bounds && back.matrix == problem.matrix, "{text}");
            }
        }
    }
}
