//! Files by position that carry a memory.

use super::*;
use crate::formats::content::Content;
use crate::linalg::DenseMatrix;
use crate::linalg::random::Random;
use crate::model::{Bounds, Options, QuadraticProgram};

const X: [f64; 5] = [-0.0, 0.1 + 0.2, 1.0 / 3.0, 5e-324, 1.0];
const MULTIPLIERS: [f64; 2] = [-0.0, -f64::MAX];
/// After a short step a variable may be held at a bound that it has not reached.
const STATES: [State; 7] = {
    use State::{Basic, Between, Lower, Superbasic, Upper};
    [Lower, Upper, Between, Superbasic, Upper, Basic, Between]
};
const MEMORY: [f64; 6] = [f64::INFINITY, f64::NEG_INFINITY, -0.0, 5e-324, -f64::NAN, 0.1];

fn problem() -> QuadraticProgram {
    let (lower, upper) = (vec![0.0; 5], vec![1.0; 5]);
    let bounds = Bounds { lower, upper, row_lower: vec![0.0; 2], row_upper: vec![9.0; 2] };
    let matrix = DenseMatrix::from_rows(2, 5, [1.0; 10]).unwrap();
    QuadraticProgram::from_parts(vec![1.0; 5], matrix.into(), bounds)
}

fn written(memory: &[f64]) -> String {
    let snapshot = Snapshot {
        states: &STATES,
        values: &X,
        multipliers: &MULTIPLIERS,
        memory,
        iteration: 3,
        status: None,
        objective: 1.0,
        infeasibilities: (0, 0.0),
    };
    by_position::render(&Outline::quadratic(&problem(), &Options::default()), &snapshot)
}

fn parsed(text: &str) -> Result<(Start, Vec<String>), Error> {
    let (problem, mut doubts) = (problem(), Doubts::default());
    let outline = &Outline::quadratic(&problem, &Options::default());
    let read = |content: &Content| Ok(by_position::parse(content, outline, &mut doubts)?);
    Ok((Content::read(text.as_bytes(), read)?, doubts.warnings()))
}

fn bits(numbers: &[f64]) -> Vec<u64> {
    numbers.iter().map(|number| number.to_bits()).collect()
}

#[test]
fn everything_comes_back_bit_for_bit() {
    let mut random = Random::new(1);
    let long: Vec<_> = (0..5003).map(|_| random.uniform(-1.0, 1.0).powi(99)).collect();
    for memory in [&MEMORY[..], &MEMORY[..1], &long] {
        let text = written(memory);
        let (start, warnings) = parsed(&text).unwrap();
        assert!(text.contains("FORMAT=2") && warnings.is_empty());
        assert_eq!(bits(&start.memory.unwrap()), bits(memory));
        assert_eq!(bits(&start.x.unwrap()), bits(&X));
        assert_eq!(bits(&start.row_multipliers.unwrap()), bits(&MULTIPLIERS));
        assert_eq!([start.states.unwrap(), start.row_states.unwrap()].concat(), STATES);
    }
}

#[test]
fn without_a_memory_the_format_is_the_first() {
    let text = written(&[]);
    assert!(text.contains("FORMAT=1\n0102130\n") && !text.contains("MEMORY"));
    let (start, _) = parsed(&text).unwrap();
    assert_eq!((start.memory, start.x.unwrap()), (None, X.to_vec()));
}

#[test]
fn a_cut_anywhere_is_an_error_with_a_line() {
    let text = written(&MEMORY);
    for end in 0..text.trim_end().len() {
        let error = parsed(&text[..end]).unwrap_err().to_string();
        assert!(error.starts_with("line "), "{error}");
    }
}

#[test]
fn damage_is_named() {
    let text = written(&MEMORY);
    for (good, bad, cause) in [
        ("7ff0", "7ff1", "line 13: the memory does not match its checksum"),
        ("7ff0", "7fg0", "line 14: expected 16 hexadecimal digits"),
        ("MEMORY 6", "MEMORY 5", "line 15: the memory has more than its 5 numbers"),
        ("MEMORY 6", "MEMORY 4", "line 13: the memory does not match its checksum"),
        ("MEMORY 6", "MEMORY -6", "line 13: expected MEMORY, a count and a checksum"),
        ("MEMORY 6", "MEMORY 4000000000", "line 15: the memory ends after 6 of 4000000000"),
        ("FORMAT=2", "FORMAT=3", "line 2: the format is '3'; a newer superbasic"),
    ] {
        let error = parsed(&text.replacen(good, bad, 1)).unwrap_err().to_string();
        assert!(error.starts_with(cause), "{error}");
    }
    let (_, warnings) = parsed(&(text + "more\n")).unwrap();
    assert_eq!(warnings, ["line 16: what follows the memory is not read, from 'more' on"]);
}
