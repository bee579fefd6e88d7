//! Reads expressions, which a file gives in prefix order, with a stack in place of recursion.

use super::graph::{Graph, Term};
use super::header::NO_IMPORTS;
use super::operators::{Binary, Unary};
use super::source::Source;
use crate::formats::text::quoted;
use crate::model::Error;

/// The most memory for an operand or a linear term, and what an operator needs beyond that.
pub(super) const BYTES_PER_TERM: usize = 80;
const BYTES_PER_OPERATOR: usize = 120;

#[derive(Clone, Copy)]
enum Operator {
    Sum,
    Subtract,
    Negate,
    /// max(a - b, 0).
    Excess,
    Not,
    If,
    Unary(Unary),
    /// Applied from the left, when there are more than two operands.
    Fold(Binary),
    /// With its operands exchanged.
    Mirror(Binary),
}

/// The operator with a code, and its number of operands unless the file lists it.
fn decode(code: i64) -> Result<(Operator, Option<usize>), String> {
    let unary = |function| (Operator::Unary(function), Some(1));
    let binary = |function| (Operator::Fold(function), Some(2));
    Ok(match code {
        0 => (Operator::Sum, Some(2)),
        1 => (Operator::Subtract, Some(2)),
        2 => binary(Binary::Multiply),
        3 => binary(Binary::Divide),
        5 | 76 | 78 => binary(Binary::Power),
        6 => (Operator::Excess, Some(2)),
        11 => (Operator::Fold(Binary::Min), None),
        12 => (Operator::Fold(Binary::Max), None),
        15 => unary(Unary::Abs),
        16 => (Operator::Negate, Some(1)),
        20 => binary(Binary::Or),
        21 => binary(Binary::And),
        22 => binary(Binary::Less),
        23 => binary(Binary::LessOrEqual),
        24 | 73 => binary(Binary::Equal),
        28 => (Operator::Mirror(Binary::LessOrEqual), Some(2)),
        29 => (Operator::Mirror(Binary::Less), Some(2)),
        30 => binary(Binary::Unequal),
        34 => (Operator::Not, Some(1)),
        35 | 72 => (Operator::If, Some(3)),
        37 => unary(Unary::Tanh),
        38 => unary(Unary::Tan),
        39 => unary(Unary::Sqrt),
        40 => unary(Unary::Sinh),
        41 => unary(Unary::Sin),
        42 => unary(Unary::Log10),
        43 => unary(Unary::Log),
        44 => unary(Unary::Exp),
        45 => unary(Unary::Cosh),
        46 => unary(Unary::Cos),
        47 => unary(Unary::Atanh),
        48 => binary(Binary::Atan2),
        49 => unary(Unary::Atan),
        50 => unary(Unary::Asinh),
        51 => unary(Unary::Asin),
        52 => unary(Unary::Acosh),
        53 => unary(Unary::Acos),
        54 => (Operator::Sum, None),
        70 => (Operator::Fold(Binary::And), None),
        71 => (Operator::Fold(Binary::Or), None),
        77 => unary(Unary::Square),
        _ => {
            let name = match code {
                4 => "mod",
                13 => "floor",
                14 => "ceil",
                55 => "div",
                56 => "precision",
                57 => "round",
                58 => "trunc",
                59..=63 | 66..=69 | 74 | 75 => "counting",
                64 => "piecewise-linear term",
                65 => "if on strings",
                _ => return Err(format!("there is no operator o{code}")),
            };
            return Err(format!("the operator o{code} ({name}) is not smooth, and not supported"));
        }
    })
}

/// An operator that waits for the operands `start..end` of the stack.
struct Pending {
    operator: Operator,
    start: usize,
    end: usize,
}

pub(super) struct Expressions {
    pub graph: Graph,
    /// The defined variables read so far. They are numbered on from the variables.
    pub defined: Vec<Option<Term>>,
    pending: Vec<Pending>,
    operands: Vec<Term>,
}

impl Expressions {
    pub fn new(variables: usize, defined: usize) -> Self {
        let (graph, defined) = (Graph::new(variables), vec![None; defined]);
        Self { graph, defined, pending: Vec::new(), operands: Vec::new() }
    }

    /// Reads the index of a variable, which may be a defined one.
    pub fn variable(&self, source: &mut Source) -> Result<Term, Error> {
        let index = source.index("variable", self.graph.variables + self.defined.len())?;
        match index.checked_sub(self.graph.variables) {
            None => Ok(Term::node(index as u32)),
            Some(k) => self.defined[k].ok_or_else(|| {
                source.error(format_args!("variable {index} is used before it is defined"))
            }),
        }
    }

    pub fn read(&mut self, source: &mut Source) -> Result<Term, Error> {
        loop {
            source.claim(1, BYTES_PER_TERM)?;
            let mut term = match source.key()? {
                b'n' => Term::Constant(source.real()?),
                b's' => Term::Constant(source.short()? as f64),
                b'l' => Term::Constant(source.integer()? as f64),
                b'v' => self.variable(source)?,
                b'o' => {
                    let (operator, count) =
                        decode(source.integer()?).map_err(|cause| source.error(cause))?;
                    let count = match count {
                        Some(count) => count,
                        None => source.record().and_then(|()| source.count("operands"))?,
                    };
                    // A fold makes a node for each operand.
                    let nodes =
                        if matches!(operator, Operator::Fold(_)) { count.max(2) - 1 } else { 1 };
                    source.claim(nodes, BYTES_PER_OPERATOR)?;
                    let start = self.operands.len();
                    match (operator, count) {
                        (Operator::Sum, 0) => Term::Constant(0.0),
                        (_, 0) => return Err(source.error("the operator has no operands")),
                        _ => {
                            self.pending.push(Pending { operator, start, end: start + count });
                            continue;
                        }
                    }
                }
                b'f' | b'h' => return Err(source.error(NO_IMPORTS)),
                key => {
                    let key = quoted(&char::from(key).to_string());
                    return Err(source.error(format_args!("{key} does not start an expression")));
                }
            };
            loop {
                let Some(&Pending { operator, start, end }) = self.pending.last() else {
                    return Ok(term);
                };
                self.operands.push(term);
                if self.operands.len() < end {
                    break;
                }
                term = apply(&mut self.graph, operator, &self.operands[start..]);
                self.operands.truncate(start);
                self.pending.pop();
            }
        }
    }
}

fn apply(graph: &mut Graph, operator: Operator, operands: &[Term]) -> Term {
    let first = operands[0];
    match operator {
        Operator::Sum => graph.sum(operands),
        Operator::Subtract => graph.sum(&[first, operands[1].times(-1.0)]),
        Operator::Negate => first.times(-1.0),
        Operator::Excess => {
            let difference = graph.sum(&[first, operands[1].times(-1.0)]);
            graph.binary(Binary::Max, difference, Term::Constant(0.0))
        }
        Operator::Not => graph.binary(Binary::Equal, first, Term::Constant(0.0)),
        Operator::If => graph.choose(first, operands[1], operands[2]),
        Operator::Unary(function) => graph.unary(function, first),
        Operator::Fold(function) => {
            operands[1..].iter().fold(first, |left, &right| graph.binary(function, left, right))
        }
        Operator::Mirror(function) => graph.binary(function, operands[1], first),
    }
}
