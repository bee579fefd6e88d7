//! What an MPS file says, and the problem that it means.

use super::{Fault, INFINITE};
use crate::formats::text::quoted;
use crate::linalg::SparseMatrix;
use crate::model::{Bounds, Hessian, Names, QuadraticProgram};

const INF: f64 = f64::INFINITY;

/// A value, and the line that gave it.
#[derive(Clone, Copy)]
pub(super) struct Given {
    pub value: f64,
    pub line: usize,
}

impl Given {
    fn limit(self) -> f64 {
        if self.value.abs() >= INFINITE { INF.copysign(self.value) } else { self.value }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RowKind {
    Free,
    Equal,
    AtMost,
    AtLeast,
}

pub(super) struct Row<'a> {
    pub name: &'a str,
    pub kind: RowKind,
    pub line: usize,
    pub rhs: Option<Given>,
    pub range: Option<Given>,
}

impl Row<'_> {
    fn limits(&self) -> Result<(f64, f64), Fault> {
        let b = self.rhs.map_or(0.0, Given::limit);
        let limits = match (self.kind, self.range.map(Given::limit)) {
            (RowKind::Free, _) => (-INF, INF),
            (RowKind::Equal, None) => (b, b),
            (RowKind::Equal, Some(range)) if range > 0.0 => (b, b + range),
            (RowKind::Equal, Some(range)) => (b + range, b),
            (RowKind::AtMost, range) => (range.map_or(-INF, |range| b - range.abs()), b),
            (RowKind::AtLeast, range) => (b, range.map_or(INF, |range| b + range.abs())),
        };
        check_limits(limits, "row", self.name, self.rhs.map_or(self.line, |rhs| rhs.line))
    }
}

pub(super) struct Column<'a> {
    pub name: &'a str,
    pub lower: Option<Given>,
    pub upper: Option<Given>,
    /// The starting value. An infinite one stands for the bound on that side.
    pub start: Option<f64>,
}

impl Column<'_> {
    /// The negative upper bound, if it comes with no lower one and so removes the default of 0.
    fn lone_negative_upper(&self) -> Option<Given> {
        self.upper.filter(|upper| upper.value < 0.0 && self.lower.is_none())
    }

    fn limits(&self) -> Result<(f64, f64), Fault> {
        let default = if self.lone_negative_upper().is_some() { -INF } else { 0.0 };
        let limits =
            (self.lower.map_or(default, Given::limit), self.upper.map_or(INF, Given::limit));
        let line = self.lower.iter().chain(&self.upper).map(|bound| bound.line).max();
        check_limits(limits, "column", self.name, line.unwrap_or_default())
    }
}

fn check_limits(
    (lower, upper): (f64, f64),
    what: &str,
    name: &str,
    line: usize,
) -> Result<(f64, f64), Fault> {
    if lower <= upper && lower < INF && upper > -INF {
        return Ok((lower, upper));
    }
    let cause = format!("no value of {what} {} lies from {lower} up to {upper}", quoted(name));
    Err(Fault { line, cause })
}

/// An entry of A or H. The limit on a file's size keeps these within 32 bits.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    row: u32,
    column: u32,
    line: u32,
    value: f64,
}

impl Entry {
    pub fn new(row: usize, column: usize, value: f64, line: usize) -> Self {
        Self { row: row as u32, column: column as u32, line: line as u32, value }
    }

    fn position(&self) -> (usize, usize) {
        (self.row as usize, self.column as usize)
    }

    /// The position of this entry or its mirror image, whichever is not above the diagonal.
    fn lower_position(&self) -> (usize, usize) {
        (self.row.max(self.column) as usize, self.row.min(self.column) as usize)
    }
}

#[derive(Default)]
pub(super) struct Draft<'a> {
    pub name: &'a str,
    /// The objective row's name, if one was chosen, and the line to blame for it.
    pub objective_name: Option<(&'a str, usize)>,
    pub maximize: Option<bool>,
    /// The line of a comment that asks to maximise.
    pub maximize_comment: Option<usize>,
    /// Every row, the objective among them.
    pub rows: Vec<Row<'a>>,
    pub columns: Vec<Column<'a>>,
    pub entries: Vec<Entry>,
    pub quadratic: Vec<Entry>,
    /// The rows that QSECTION lines name, with those lines.
    pub quadratic_rows: Vec<(usize, usize)>,
    /// Whether `quadratic` is meant to hold both triangles.
    pub both_triangles: bool,
    pub warnings: Vec<String>,
    pub last_line: usize,
}

impl Draft<'_> {
    pub fn finish(mut self) -> Result<(QuadraticProgram, Vec<String>), Fault> {
        if self.columns.is_empty() {
            return Err(self.fault("the file has no columns"));
        }
        let objective = self.objective_row()?;
        let (cost, matrix) = self.linear_part(objective)?;
        let constraints = || {
            let rows = self.rows.iter().enumerate();
            rows.filter(|(i, _)| Some(*i) != objective).map(|(_, row)| row)
        };
        let (lower, upper) = self.columns.iter().map(Column::limits).collect::<Result<_, _>>()?;
        let (row_lower, row_upper) = constraints().map(Row::limits).collect::<Result<_, _>>()?;
        let bounds = Bounds { lower, upper, row_lower, row_upper };
        let mut problem = QuadraticProgram::from_parts(cost, matrix.into(), bounds);
        problem.names = Names {
            problem: self.name.into(),
            objective: objective.map_or("", |i| self.rows[i].name).into(),
            variables: self.columns.iter().map(|column| column.name.into()).collect(),
            rows: constraints().map(|row| row.name.into()).collect(),
        };
        if let Some(Given { value, line }) = objective.and_then(|i| self.rows[i].rhs) {
            if !value.is_finite() {
                return Err(Fault { line, cause: "the objective's constant is not finite".into() });
            }
            problem.constant = 0.0 - value;
        }
        problem.hessian = self.hessian(objective)?.map(|h| Hessian::Matrix(h.into()));
        problem.maximize = self.maximize.unwrap_or(self.maximize_comment.is_some());
        problem.x0 = self.starting_point(&problem.bounds);
        self.warn_of_guesses();
        Ok((problem, self.warnings))
    }

    fn fault(&self, cause: impl ToString) -> Fault {
        Fault { line: self.last_line, cause: cause.to_string() }
    }

    fn objective_row(&self) -> Result<Option<usize>, Fault> {
        let Some((name, line)) = self.objective_name else {
            return Ok(self.rows.iter().position(|row| row.kind == RowKind::Free));
        };
        let found = self.rows.iter().position(|row| row.kind == RowKind::Free && row.name == name);
        let cause = format!("the objective {} is not an N row of the file", quoted(name));
        found.map(Some).ok_or(Fault { line, cause })
    }

    /// c and A.
    fn linear_part(&mut self, objective: Option<usize>) -> Result<(Vec<f64>, SparseMatrix), Fault> {
        // Files nearly always keep a column together, which leaves only short runs to sort.
        self.entries.sort_by_key(|entry| entry.column);
        let (n, m) = (self.columns.len(), self.rows.len() - usize::from(objective.is_some()));
        let mut cost = vec![0.0; n];
        let mut matrix = SparseMatrix::with_capacity(m, n, self.entries.len());
        let mut rest = &mut self.entries[..];
        for (j, cost) in cost.iter_mut().enumerate() {
            let count = rest.iter().take_while(|entry| entry.column as usize == j).count();
            let column;
            (column, rest) = rest.split_at_mut(count);
            column.sort_by_key(|entry| entry.row);
            if let Some(pair) = column.windows(2).find(|pair| pair[0].row == pair[1].row) {
                let row = self.rows[pair[0].row as usize].name;
                return Err(repeated(&pair[0], &pair[1], self.columns[j].name, row));
            }
            let nonzeros = column.iter().filter(|entry| entry.value != 0.0);
            matrix.push_column(nonzeros.filter_map(|entry| {
                match (entry.position().0, objective) {
                    (i, Some(objective)) if i == objective => {
                        *cost = entry.value;
                        None
                    }
                    (i, Some(objective)) if i > objective => Some((i - 1, entry.value)),
                    (i, _) => Some((i, entry.value)),
                }
            }));
        }
        Ok((cost, matrix))
    }

    /// H, with both triangles.
    fn hessian(&mut self, objective: Option<usize>) -> Result<Option<SparseMatrix>, Fault> {
        if let Some(&(i, line)) = self.quadratic_rows.iter().find(|row| Some(row.0) != objective) {
            let name = quoted(self.rows[i].name);
            let cause = format!("QSECTION {name}: quadratic constraints are not supported");
            return Err(Fault { line, cause });
        }
        self.quadratic.sort_by_key(|entry| (entry.lower_position().1, entry.lower_position().0));
        let mut entries = Vec::with_capacity(2 * self.quadratic.len());
        let mut first_mirror = None;
        for group in self.quadratic.chunk_by(|a, b| a.lower_position() == b.lower_position()) {
            self.check_mirrors(group)?;
            first_mirror = first_mirror.or(group.get(1).map(|entry| entry.line));
            let ((i, j), value) = (group[0].lower_position(), group[0].value);
            if value != 0.0 {
                entries.push((i, j, value));
                entries.extend((i != j).then_some((j, i, value)));
            }
        }
        if let Some(line) = first_mirror.filter(|_| !self.both_triangles) {
            self.warnings.push(format!(
                "line {line}: the quadratic section holds both triangles; mirror entries count once"
            ));
        }
        if entries.is_empty() {
            return Ok(None);
        }
        let n = self.columns.len();
        SparseMatrix::from_triplets(n, n, &entries).map(Some).map_err(|error| self.fault(error))
    }

    /// Checks the entries, in the file's order, that give one value of H and its mirror image.
    fn check_mirrors(&self, group: &[Entry]) -> Result<(), Fault> {
        let (i, j) = group[0].position();
        let (row, column) = (self.columns[i].name, self.columns[j].name);
        for (k, later) in group.iter().enumerate() {
            if let Some(first) = group[..k].iter().find(|e| e.position() == later.position()) {
                return Err(repeated(first, later, column, row));
            }
        }
        let entry = || format!("the quadratic entry ({}, {})", quoted(column), quoted(row));
        let (line, cause) = match group {
            [first, mirror] if first.value != mirror.value => {
                let Entry { value, line, .. } = first;
                let found =
                    format!("is {value} on line {line}, but its mirror is {}", mirror.value);
                (mirror.line, format!("{} {found}", entry()))
            }
            [lone] if self.both_triangles && i != j && lone.value != 0.0 => {
                (lone.line, format!("{} has no mirror; QMATRIX holds both triangles", entry()))
            }
            _ => return Ok(()),
        };
        Err(Fault { line: line as usize, cause })
    }

    fn starting_point(&self, bounds: &Bounds) -> Option<Vec<f64>> {
        let value = |(column, (lower, upper)): (&Column, (f64, f64))| match column.start {
            Some(start) if start.is_finite() => start,
            Some(side) if side.clamp(lower, upper).is_finite() => side.clamp(lower, upper),
            _ => 0.0_f64.clamp(lower, upper),
        };
        let any = self.columns.iter().any(|column| column.start.is_some());
        any.then(|| self.columns.iter().zip(bounds.stacked(INF)).map(value).collect())
    }

    fn warn_of_guesses(&mut self) {
        if let (None, Some(line)) = (self.maximize, self.maximize_comment) {
            self.warnings.push(format!("line {line}: maximising, though only a comment says so"));
        }
        let mut freed =
            self.columns.iter().filter_map(|c| Some((c.name, c.lone_negative_upper()?.line)));
        if let Some((name, line)) = freed.next() {
            let others = match freed.count() {
                0 => String::new(),
                count => format!(" (and {count} more)"),
            };
            self.warnings.push(format!(
                "line {line}: column {}{others} has a negative upper bound and no lower bound, so \
                 its lower bound is -inf",
                quoted(name)
            ));
        }
    }
}

fn repeated(first: &Entry, second: &Entry, column: &str, row: &str) -> Fault {
    let (column, row, line) = (quoted(column), quoted(row), first.line);
    let cause = format!("the entry ({column}, {row}) was already given on line {line}");
    Fault { line: second.line as usize, cause }
}
