//! What an MPS file says, and the problem that it means.

use std::rc::Rc;

use super::entries::{Entries, Entry};
use crate::formats::doubts::Doubts;
use crate::formats::limits::{Given, check_limits};
use crate::formats::text::{Fault, quoted};
use crate::linalg::SparseMatrix;
use crate::model::{Bounds, Hessian, Names, QuadraticProgram};

const INF: f64 = f64::INFINITY;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RowKind {
    Free,
    Equal,
    AtMost,
    AtLeast,
}

pub(super) struct Row {
    pub name: Rc<str>,
    pub kind: RowKind,
    pub line: usize,
    pub rhs: Option<Given>,
    pub range: Option<Given>,
}

impl Row {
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
        check_limits(limits, "row", &self.name, self.rhs.map_or(self.line, |rhs| rhs.line))
    }
}

pub(super) struct Column {
    pub name: Rc<str>,
    pub lower: Option<Given>,
    pub upper: Option<Given>,
    /// The starting value. An infinite one stands for the bound on that side.
    pub start: Option<f64>,
    /// The line that named it, if that lay between integer markers.
    pub marked: Option<usize>,
}

impl Column {
    /// The negative upper bound, if it comes with no lower one and so removes the default of 0.
    fn lone_negative_upper(&self) -> Option<Given> {
        self.upper.filter(|upper| upper.value < 0.0 && self.lower.is_none())
    }

    fn limits(&self) -> Result<(f64, f64), Fault> {
        let default = if self.lone_negative_upper().is_some() { -INF } else { 0.0 };
        let limits =
            (self.lower.map_or(default, Given::limit), self.upper.map_or(INF, Given::limit));
        let line = self.lower.iter().chain(&self.upper).map(|bound| bound.line).max();
        check_limits(limits, "column", &self.name, line.unwrap_or_default())
    }
}

#[derive(Default)]
pub(super) struct Draft {
    pub name: String,
    /// The objective row's name, if one was chosen, and the line to blame for it.
    pub objective_name: Option<(String, usize)>,
    pub maximize: Option<bool>,
    /// The line of a comment that asks to maximise.
    pub maximize_comment: Option<usize>,
    /// Every row, the objective among them.
    pub rows: Vec<Row>,
    pub columns: Vec<Column>,
    pub entries: Entries,
    pub quadratic: Entries,
    /// The rows that QSECTION lines name, with those lines.
    pub quadratic_rows: Vec<(usize, usize)>,
    /// Whether `quadratic` is meant to hold both triangles.
    pub both_triangles: bool,
    pub doubts: Doubts,
    pub last_line: usize,
}

impl Draft {
    pub fn finish(mut self) -> Result<(QuadraticProgram, Vec<String>), Fault> {
        if self.columns.is_empty() {
            return Err(self.fault("the file has no columns"));
        }
        let objective = self.objective_row()?;
        let (cost, matrix) = self.linear_part(objective);
        let constraints = || {
            let rows = self.rows.iter().enumerate();
            rows.filter(|(i, _)| Some(*i) != objective).map(|(_, row)| row)
        };
        let (lower, upper) = self.columns.iter().map(Column::limits).collect::<Result<_, _>>()?;
        let (row_lower, row_upper) = constraints().map(Row::limits).collect::<Result<_, _>>()?;
        let bounds = Bounds { lower, upper, row_lower, row_upper };
        let mut problem = QuadraticProgram::from_parts(cost, matrix.into(), bounds);
        problem.names = Names {
            problem: self.name.clone(),
            objective: objective.map_or("", |i| &self.rows[i].name).into(),
            variables: self.columns.iter().map(|column| column.name.to_string()).collect(),
            rows: constraints().map(|row| row.name.to_string()).collect(),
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
        self.warn_of_guesses(objective);
        Ok((problem, self.doubts.warnings()))
    }

    fn fault(&self, cause: impl ToString) -> Fault {
        Fault::new(self.last_line, cause)
    }

    fn objective_row(&self) -> Result<Option<usize>, Fault> {
        let Some((ref name, line)) = self.objective_name else {
            return Ok(self.rows.iter().position(|row| row.kind == RowKind::Free));
        };
        let found =
            self.rows.iter().position(|row| row.kind == RowKind::Free && *row.name == **name);
        let cause = format!("the objective {} is not an N row of the file", quoted(name));
        found.map(Some).ok_or(Fault { line, cause })
    }

    /// c and A.
    fn linear_part(&mut self, objective: Option<usize>) -> (Vec<f64>, SparseMatrix) {
        // Files nearly always keep a column together, which leaves only short runs to sort.
        self.entries.list.sort_by_key(|entry| entry.column);
        let (n, m) = (self.columns.len(), self.rows.len() - usize::from(objective.is_some()));
        let mut cost = vec![0.0; n];
        let mut matrix = SparseMatrix::with_capacity(m, n, self.entries.list.len());
        let mut rest = &mut self.entries.list[..];
        for (j, cost) in cost.iter_mut().enumerate() {
            let count = rest.iter().take_while(|entry| entry.column as usize == j).count();
            let column;
            (column, rest) = rest.split_at_mut(count);
            column.sort_by_key(|entry| entry.row);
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
        (cost, matrix)
    }

    /// H, with both triangles.
    fn hessian(&mut self, objective: Option<usize>) -> Result<Option<SparseMatrix>, Fault> {
        if let Some(&(i, line)) = self.quadratic_rows.iter().find(|row| Some(row.0) != objective) {
            let name = quoted(&self.rows[i].name);
            let cause = format!("QSECTION {name}: quadratic constraints are not supported");
            return Err(Fault { line, cause });
        }
        self.quadratic
            .list
            .sort_by_key(|entry| (entry.lower_position().1, entry.lower_position().0));
        let mut entries = Vec::with_capacity(2 * self.quadratic.list.len());
        let mut first_mirror = None;
        for group in self.quadratic.list.chunk_by(|a, b| a.lower_position() == b.lower_position()) {
            self.check_mirrors(group)?;
            first_mirror = first_mirror.or(group.get(1).map(|entry| entry.line));
            let ((i, j), value) = (group[0].lower_position(), group[0].value);
            if value != 0.0 {
                entries.push((i, j, value));
                entries.extend((i != j).then_some((j, i, value)));
            }
        }
        if let Some(line) = first_mirror.filter(|_| !self.both_triangles) {
            let text = "the quadratic section holds both triangles; mirror entries count once";
            self.doubts.say(line as usize, text);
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
        let (row, column) = (&self.columns[i].name, &self.columns[j].name);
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

    /// Warns of what only the whole file shows to be in doubt.
    fn warn_of_guesses(&mut self, objective: Option<usize>) {
        let doubts = &mut self.doubts;
        if let (None, Some(line)) = (self.maximize, self.maximize_comment) {
            doubts.say(line, "maximising, though only a comment says so");
        }
        let mut note = |what: &str, name: &str, line: Option<usize>, remark: &str| {
            if let Some(line) = line {
                doubts.note(remark, line, || format!("{what} {} {remark}", quoted(name)));
            }
        };
        for column @ Column { name, lower, upper, marked, .. } in &self.columns {
            let remark =
                "has a negative upper bound and no lower bound, so its lower bound is -inf";
            note("column", name, column.lone_negative_upper().map(|upper| upper.line), remark);
            let remark = "is marked as integer and has no bounds, so it lies in [0, inf); some \
                readers take [0, 1]";
            note("column", name, marked.filter(|_| lower.or(*upper).is_none()), remark);
        }
        for (i, row) in self.rows.iter().enumerate().filter(|row| row.1.kind == RowKind::Free) {
            let side = row.rhs.filter(|rhs| rhs.value != 0.0 && Some(i) != objective);
            let remark = "has type N and is not the objective, so its right side is skipped";
            note("row", &row.name, side.map(|side| side.line), remark);
            let remark = "has type N, so its range is skipped";
            note("row", &row.name, row.range.map(|range| range.line), remark);
        }
    }
}
