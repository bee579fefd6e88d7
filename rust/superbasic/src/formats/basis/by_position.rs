//! New and old basis files.
//!
//! Two lines of heading, a digit for each state, and then pairs of an index and a value up to
//! index 0. A second such list, which other programs do not reach, holds an NLP's multipliers.
//!
//! Format 2 adds the SQP method's memory. A run resumed from it must take the same steps, so it
//! also keeps what format 1 blurs: the state `Between`, and the sign of a zero.

use std::fmt::Write;

use super::{Reading, Snapshot, VERSION, WITH_MEMORY, packed, read_version};
use crate::formats::content::{Content, Lines};
use crate::formats::doubts::Doubts;
use crate::formats::text::{self, Fault, quoted};
use crate::model::{Outline, Start, State, Status};

const DIGITS_A_LINE: usize = 80;
const MULTIPLIERS: &str = "MULTIPLIERS";
const CUT_SHORT: &str = "the list does not end with index 0; the file may be cut short";

pub(super) fn render(outline: &Outline, snapshot: &Snapshot) -> String {
    let Snapshot { states, values, iteration, infeasibilities: (count, sum), .. } = *snapshot;
    let status = match snapshot.status {
        None => "Proceeding",
        Some(Status::Optimal) => "Optimal Soln",
        Some(Status::Infeasible) => "Infeasible",
        Some(Status::Unbounded) => "Unbounded",
        Some(Status::IterationLimit | Status::TimeLimit) => "Excess Itns",
        Some(_) => "Error Condn",
    };
    let (label, value) = if count > 0 { ("SINF", sum) } else { ("OBJ", snapshot.objective) };
    let word = |name: &str| name.replace(|c: char| !c.is_ascii_graphic() || c == '=', "_");
    let (name, objective) = (word(&outline.names.problem), word(&outline.names.objective));
    let superbasics = states.iter().filter(|&&state| state == State::Superbasic).count();
    let exact = !snapshot.memory.is_empty();
    let (version, between) = if exact { (WITH_MEMORY, '4') } else { (VERSION, '0') };
    let differ = |a: f64, b: f64| if exact { a.to_bits() != b.to_bits() } else { a != b };
    let mut text = format!(
        "{name:8.8}  ITN {iteration:7}  {status:12}  NINF {count:6}  {label} {value:.16e}\n\
         OBJ={objective:8.8} RHS= RNG= BND= M={:7} N={:7} SB={superbasics:6} FORMAT={version}\n",
        outline.rows(),
        outline.variables(),
    );
    for line in states.chunks(DIGITS_A_LINE) {
        text.extend(line.iter().map(|&state| ['0', '1', '2', '3', between][state as usize]));
        text.push('\n');
    }
    let limits = outline.limits();
    let unsaid = |&(k, &value): &(usize, &f64)| match states[k] {
        State::Superbasic => true,
        _ if k >= outline.variables() => false,
        State::Lower => differ(value, limits[k].0),
        State::Upper => differ(value, limits[k].1),
        _ => true,
    };
    list(&mut text, values.iter().enumerate().filter(unsaid));
    if !snapshot.multipliers.is_empty() {
        text.extend([MULTIPLIERS, "\n"]);
        list(&mut text, snapshot.multipliers.iter().enumerate().filter(|y| differ(*y.1, 0.0)));
    }
    if exact {
        packed::render(&mut text, snapshot.memory);
    }
    text
}

fn list<'a>(text: &mut String, entries: impl Iterator<Item = (usize, &'a f64)>) {
    for (k, value) in entries.filter(|entry| entry.1.is_finite()) {
        let _ = writeln!(text, "{:8} {value:23.16e}", k + 1);
    }
    text.push_str("       0\n");
}

/// The word after `key`, which must start a word itself.
fn field<'a>(line: &'a str, key: &str) -> Option<&'a str> {
    let starts = |&(at, _): &(usize, &str)| !line[..at].ends_with(char::is_alphabetic);
    let (at, _) = line.rmatch_indices(key).find(starts)?;
    line[at + key.len()..].split_whitespace().next()
}

pub(super) fn parse(
    content: &Content,
    outline: &Outline,
    doubts: &mut Doubts,
) -> Result<Start, Fault> {
    let (n, m) = (outline.variables(), outline.rows());
    let mut lines = content.lines()?;
    if !(lines.advance()? && lines.advance()?) {
        return Err(Fault::new(1, "an old basis file starts with two lines of heading"));
    }
    let heading = lines.line.to_ascii_uppercase();
    let version = field(&heading, "FORMAT=").map(|v| read_version(v, WITH_MEMORY, lines.number));
    let exact = version.transpose()? == Some(WITH_MEMORY);
    let last = if exact { b'4' } else { b'3' };
    for (key, count, what) in [("M=", m, "rows"), ("N=", n, "variables")] {
        let found = field(&heading, key).and_then(|word| word.parse::<usize>().ok());
        if let Some(found) = found.filter(|&found| found != count) {
            let advice = "an insert or load file suits a problem that has changed";
            let cause = format!("the basis has {found} {what}, but the problem has {count}");
            return Err(lines.fault(format!("{cause}; {advice}")));
        }
    }
    let mut reading = Reading::new(outline);
    let mut filled = 0;
    while filled < n + m {
        if !lines.advance()? {
            return Err(lines.fault(format!("the file ends after {filled} of {} states", n + m)));
        }
        let line = &lines.line;
        let digits = line.trim().as_bytes();
        if filled + digits.len() > n + m || !digits.iter().all(|d| (b'0'..=last).contains(d)) {
            let (found, left) = (quoted(line.trim()), n + m - filled);
            let cause = format!("expected {left} more digits 0 to {}", char::from(last));
            return Err(lines.fault(format!("{cause}, not {found}")));
        }
        for (state, digit) in reading.states[filled..].iter_mut().zip(digits) {
            *state = State::ALL[usize::from(digit - b'0')];
        }
        filled += digits.len();
    }
    read_list(&mut lines, n + m, doubts, |k, value| reading.values[k] = Some(value))?;
    let stated = exact.then(|| reading.states[..n].to_vec());
    let mut start = reading.finish(outline);
    start.states = stated.or(start.states);
    let mut next = lines.find(text::is_statement)?;
    if next.is_some() && lines.line.trim().eq_ignore_ascii_case(MULTIPLIERS) {
        let multipliers = start.row_multipliers.insert(vec![0.0; m]);
        read_list(&mut lines, m, doubts, |i, value| multipliers[i] = value)?;
        next = lines.find(text::is_statement)?;
    }
    match (next, exact) {
        (None, false) => {}
        (Some(number), false) => doubts.say(number, "what follows index 0 is not read"),
        (None, true) => return Err(lines.fault("there is no MEMORY; the file may be cut short")),
        (Some(_), true) => {
            start.memory = Some(packed::parse(&mut lines, &content.memory())?.into());
            doubts.after_end(&mut lines, "the memory")?;
        }
    }
    Ok(start)
}

fn read_list(
    lines: &mut Lines,
    count: usize,
    doubts: &mut Doubts,
    mut take: impl FnMut(usize, f64),
) -> Result<(), Fault> {
    let mut listed = vec![false; count];
    while lines.advance()? {
        let line = &lines.line;
        let mut words = line.split_whitespace();
        let index = words.next().and_then(|word| word.parse::<usize>().ok());
        let value = words.next().and_then(text::number).filter(|value| value.is_finite());
        match (index, value) {
            (Some(0), _) => return Ok(()),
            (Some(index), Some(value)) if index <= count => {
                if std::mem::replace(&mut listed[index - 1], true) {
                    doubts.say(lines.number, "the index was listed before; its last value counts");
                }
                take(index - 1, value);
            }
            _ => {
                let cause = format!("expected an index up to {count} and a finite value");
                return Err(lines.fault(format!("{cause}, not {}", quoted(line.trim()))));
            }
        }
    }
    Err(lines.fault(CUT_SHORT))
}
