//! The body of a .nl file: segments in any order, each headed by a letter.

use super::expression::{BYTES_PER_TERM, Expressions};
use super::graph::{Graph, Term};
use super::header::{Header, NO_COMPLEMENTARITY, NO_IMPORTS, NO_LOGIC};
use super::source::Source;
use super::suffix;
use crate::formats::content::Content;
use crate::formats::doubts::Doubts;
use crate::formats::memory::Memory;
use crate::formats::text::quoted;
use crate::model::{Bounds, Error, uncrossed};

/// The most memory for a variable, a function or a defined variable.
const BYTES_PER_ITEM: usize = 200;

/// A problem as the file states it. The first objective, if any, follows the constraints.
pub(super) struct Model {
    pub graph: Graph,
    /// Each function's expression, and the (function, variable, value) of its linear terms.
    pub functions: Vec<Term>,
    pub entries: Vec<(usize, usize, f64)>,
    /// The rows here are the constraints alone.
    pub bounds: Bounds,
    pub maximize: bool,
    pub x0: Option<Vec<f64>>,
    pub multipliers: Option<Vec<f64>>,
    pub doubts: Doubts,
}

struct Reader<'a> {
    source: Source<'a>,
    header: Header,
    expressions: Expressions,
    /// The constraints, then all objectives.
    functions: Vec<Option<Term>>,
    entries: Vec<(usize, usize, f64)>,
    listed_entries: usize,
    /// The variables of the current J or G segment, and whether each function has had one.
    listed: Vec<usize>,
    has_terms: Vec<bool>,
    doubts: Doubts,
    limits: Option<(Vec<f64>, Vec<f64>)>,
    row_limits: Option<(Vec<f64>, Vec<f64>)>,
    maximize: bool,
    x0: Option<Vec<f64>>,
    multipliers: Option<Vec<f64>>,
    relax_integers: bool,
}

pub(super) fn read(
    content: &Content,
    memory: &Memory,
    relax_integers: bool,
) -> Result<Model, Error> {
    let open = || {
        let mut source = Source::new(content, memory)?;
        Header::read(&mut source, relax_integers).map(|header| (header, source))
    };
    open().and_then(|(header, source)| header.check_counts(source))?;
    let (header, source) = open()?;
    for count in [header.variables, header.rows, header.objectives, header.defined_variables] {
        source.claim(count, BYTES_PER_ITEM)?;
    }
    let mut reader = Reader {
        doubts: Doubts::counting(source.place().0),
        source,
        expressions: Expressions::new(header.variables, header.defined_variables),
        functions: vec![None; header.rows + header.objectives],
        entries: Vec::new(),
        listed_entries: 0,
        listed: Vec::new(),
        has_terms: vec![false; header.rows + header.objectives],
        limits: None,
        row_limits: (header.rows == 0).then(Default::default),
        maximize: false,
        x0: None,
        multipliers: None,
        relax_integers,
        header,
    };
    while reader.source.advance()? {
        reader.segment()?;
    }
    reader.finish()
}

impl Reader<'_> {
    fn segment(&mut self) -> Result<(), Error> {
        let Header { variables, rows, objectives, .. } = self.header;
        let source = &mut self.source;
        let (key, place) = (source.character()?, source.place().1);
        if (key == b'b' && self.limits.is_some())
            || (key == b'r' && rows > 0 && self.row_limits.is_some())
        {
            self.doubts.say(place, "the bounds were given before; the last ones count");
        }
        match key {
            b'C' => {
                let row = source.index("constraint", rows)?;
                self.function(row)?;
            }
            b'O' => {
                let objective = source.index("objective", objectives)?;
                if objective > 0 {
                    self.doubts.say(place, "an objective other than the first is skipped");
                }
                self.maximize |= (source.integer()? != 0) & (objective == 0);
                self.function(rows + objective)?;
            }
            b'J' => {
                let row = source.index("constraint", rows)?;
                self.linear_terms(row)?;
            }
            b'G' => {
                let objective = source.index("objective", objectives)?;
                self.linear_terms(rows + objective)?;
            }
            b'V' => self.defined_variable()?,
            b'b' => self.limits = Some(limits(source, variables)?),
            b'r' => self.row_limits = Some(limits(source, rows)?),
            b'x' => {
                let x0 = self.x0.get_or_insert_with(|| vec![0.0; variables]);
                pairs(source, "variable", variables, 0, |j, value| x0[j] = value)?;
            }
            b'd' => {
                let y = self.multipliers.get_or_insert_with(|| vec![0.0; rows]);
                pairs(source, "constraint", rows, 0, |i, value| y[i] = value)?;
            }
            // The lengths of the Jacobian's columns.
            b'k' | b'K' => {
                for _ in 0..source.count("columns")? {
                    source.record()?;
                    source.integer()?;
                }
            }
            b'S' => {
                if let Some(warning) = suffix::read(source, self.relax_integers)? {
                    self.doubts.note("suffix", place, || warning);
                }
            }
            b'F' => return Err(source.error(NO_IMPORTS)),
            b'L' => return Err(source.error(NO_LOGIC)),
            key => {
                let key = quoted(&char::from(key).to_string());
                return Err(source.error(format_args!("{key} does not start a segment")));
            }
        }
        Ok(())
    }

    fn name(&self, function: usize) -> String {
        match function.checked_sub(self.header.rows) {
            Some(objective) => format!("objective {objective}"),
            None => format!("constraint {function}"),
        }
    }

    fn function(&mut self, function: usize) -> Result<(), Error> {
        if self.functions[function].is_some() {
            return Err(self.source.error(format_args!("{} is given twice", self.name(function))));
        }
        self.functions[function] = Some(self.expressions.read(&mut self.source)?);
        Ok(())
    }

    fn linear_terms(&mut self, function: usize) -> Result<(), Error> {
        let place = self.source.place().1;
        self.listed.clear();
        pairs(&mut self.source, "variable", self.header.variables, BYTES_PER_TERM, |j, value| {
            self.listed.push(j);
            if value != 0.0 && function <= self.header.rows {
                self.entries.push((function, j, value));
            }
        })?;
        self.listed_entries += self.listed.len();
        self.listed.sort_unstable();
        let repeats = self.listed.windows(2).any(|pair| pair[0] == pair[1]);
        if std::mem::replace(&mut self.has_terms[function], true) || repeats {
            let name = self.name(function);
            self.doubts.note("repeated terms", place, || {
                format!("{name} has linear terms that were listed before; they are added up")
            });
        }
        Ok(())
    }

    fn defined_variable(&mut self) -> Result<(), Error> {
        let (source, expressions) = (&mut self.source, &mut self.expressions);
        let Header { variables, defined_variables, .. } = self.header;
        let index = source.index("variable", variables + defined_variables)?;
        if index < variables || expressions.defined[index - variables].is_some() {
            return Err(source.error(format_args!("variable {index} exists already")));
        }
        let count = source.count("terms")?;
        source.integer()?;
        let mut terms = Vec::new();
        for _ in 0..count {
            source.record()?;
            source.claim(1, BYTES_PER_TERM)?;
            terms.push(expressions.variable(source)?.times(source.finite()?));
        }
        terms.push(expressions.read(source)?);
        expressions.defined[index - variables] = Some(expressions.graph.sum(&terms));
        Ok(())
    }

    /// The format has no end mark, so a file cut between segments shows only in what it lacks.
    fn finish(mut self) -> Result<Model, Error> {
        let lack = |what: &str| {
            self.source.error(format_args!("the file ends without {what}; it may be cut short"))
        };
        if let Some(function) = self.functions.iter().position(Option::is_none) {
            return Err(lack(&self.name(function)));
        }
        let (lower, upper) = self.limits.ok_or_else(|| lack("the variables' bounds"))?;
        let (row_lower, row_upper) = self.row_limits.ok_or_else(|| lack("the rows' bounds"))?;
        let declared = self.header.row_entries + self.header.objective_entries;
        if self.listed_entries < declared {
            return Err(lack(&format!("all of its {declared} nonzeros")));
        }
        self.functions.truncate(self.header.rows + 1);
        Ok(Model {
            graph: self.expressions.graph,
            functions: self.functions.into_iter().flatten().collect(),
            entries: self.entries,
            bounds: Bounds { lower, upper, row_lower, row_upper },
            maximize: self.maximize,
            x0: self.x0,
            multipliers: self.multipliers,
            doubts: self.doubts,
        })
    }
}

/// Reads a count, and that many records of an index and a value, each of which takes `bytes`.
fn pairs(
    source: &mut Source,
    what: &str,
    count: usize,
    bytes: usize,
    mut take: impl FnMut(usize, f64),
) -> Result<(), Error> {
    for _ in 0..source.count("values")? {
        source.record()?;
        source.claim(1, bytes)?;
        take(source.index(what, count)?, source.finite()?);
    }
    Ok(())
}

fn limits(source: &mut Source, count: usize) -> Result<(Vec<f64>, Vec<f64>), Error> {
    let limit = |_| {
        let (lower, upper) = match source.key()? {
            b'0' => (source.real()?, source.real()?),
            b'1' => (f64::NEG_INFINITY, source.real()?),
            b'2' => (source.real()?, f64::INFINITY),
            b'3' => (f64::NEG_INFINITY, f64::INFINITY),
            b'4' => source.finite().map(|value| (value, value))?,
            b'5' => return Err(source.error(NO_COMPLEMENTARITY)),
            _ => return Err(source.error("expected a kind of bound, from 0 to 4")),
        };
        let (lower, upper) = uncrossed(lower, upper);
        if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY {
            return Ok((lower, upper));
        }
        Err(source.error(format_args!("no value lies from {lower} up to {upper}")))
    };
    (0..count).map(limit).collect()
}
