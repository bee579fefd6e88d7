//! What an LP file says, and the problem that it means.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::rc::Rc;

use super::notes::{Note, Subject};
use crate::formats::limits::{Given, check_limits};
use crate::formats::text::{Fault, quoted};
use crate::linalg::SparseMatrix;
use crate::model::{Bounds, Hessian, Names, QuadraticProgram};

pub(super) struct Column {
    pub name: Rc<str>,
    pub lower: Option<Given>,
    pub upper: Option<Given>,
    /// The line that declares it binary.
    pub binary: Option<usize>,
}

impl Column {
    fn limits(&self) -> Result<(f64, f64), Fault> {
        let mut lower = self.lower.map_or(0.0, Given::limit);
        let mut upper = self.upper.map_or(f64::INFINITY, Given::limit);
        if self.binary.is_some() {
            (lower, upper) = (lower.max(0.0), upper.min(1.0));
        }
        let lines = self.lower.iter().chain(&self.upper).map(|bound| bound.line);
        let line = lines.chain(self.binary).max().unwrap_or_default();
        check_limits((lower, upper), "column", &self.name, line).map_err(|mut fault| {
            if self.lower.is_none() {
                fault.cause += "; the lower bound is 0 unless the file gives one, such as -inf";
            }
            fault
        })
    }
}

pub(super) struct Row {
    pub name: Option<Rc<str>>,
    pub limits: (f64, f64),
    /// Its place in [`Draft::terms`].
    pub terms: Range<usize>,
}

#[derive(Default)]
pub(super) struct Draft {
    pub maximize: bool,
    pub objective_name: String,
    pub constant: f64,
    /// Columns with their coefficients: each at most once in the objective, and in a row.
    pub costs: Vec<(usize, f64)>,
    pub terms: Vec<(usize, f64)>,
    /// Entries of H, which add up.
    pub quadratic: Vec<(usize, usize, f64)>,
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
}

impl Draft {
    /// The problem. A fault of the whole file is put on the `last` line.
    pub fn finish(mut self, notes: &[Note], last: usize) -> Result<QuadraticProgram, Fault> {
        let n = self.columns.len();
        if n == 0 {
            return Err(Fault::new(last, "the file has no variables"));
        }
        self.join_ranges(notes);
        let (lower, upper) = self.columns.iter().map(Column::limits).collect::<Result<_, _>>()?;
        let (row_lower, row_upper) = self.rows.iter().map(|row| row.limits).unzip();
        let entries = self.rows.iter().enumerate().flat_map(|(i, row)| {
            self.terms[row.terms.clone()].iter().map(move |&(j, value)| (i, j, value))
        });
        let matrix = SparseMatrix::from_entries(self.rows.len(), n, entries)
            .map_err(|error| Fault::new(last, error))?;
        let mut cost = vec![0.0; n];
        self.costs.iter().for_each(|&(j, value)| cost[j] = value);
        let bounds = Bounds { lower, upper, row_lower, row_upper };
        let mut problem = QuadraticProgram::from_parts(cost, matrix.into(), bounds);
        (problem.constant, problem.maximize) = (self.constant, self.maximize);
        problem.hessian = self.hessian().map_err(|cause| Fault::new(last, cause))?;
        problem.names = self.names(notes);
        Ok(problem)
    }

    /// Makes one row of each pair that a note names, if they still are the sides of one.
    fn join_ranges(&mut self, notes: &[Note]) {
        let (pairs, terms) = (noted(notes, Subject::Range), &self.terms);
        self.rows.dedup_by(|second, first| {
            let partner = first.name.as_deref().and_then(|name| pairs.get(name).copied());
            let joins = partner.is_some_and(|partner| Some(partner) == second.name.as_deref())
                && (second.limits.0, first.limits.1) == (f64::NEG_INFINITY, f64::INFINITY)
                && first.limits.0 <= second.limits.1
                && terms[first.terms.clone()] == terms[second.terms.clone()];
            if joins {
                first.limits.1 = second.limits.1;
            }
            joins
        });
    }

    fn hessian(&self) -> Result<Option<Hessian>, String> {
        let n = self.columns.len();
        let sums = SparseMatrix::from_triplets(n, n, &self.quadratic).map_err(|e| e.to_string())?;
        if let Some((i, j, _)) = sums.entries().find(|entry| !entry.2.is_finite()) {
            let [first, second] = [i, j].map(|k| quoted(&self.columns[k].name));
            return Err(format!("the objective's coefficient of {first} * {second} is not finite"));
        }
        let nonzeros = sums.entries().filter(|entry| entry.2 != 0.0);
        let h = SparseMatrix::from_entries(n, n, nonzeros).map_err(|e| e.to_string())?;
        Ok((h.nonzeros() > 0).then(|| Hessian::Matrix(h.into())))
    }

    /// A row without a name gets `R` and its index, and underscores after that if it is taken.
    fn names(&self, notes: &[Note]) -> Names {
        let [objective, columns, rows] =
            [Subject::Objective, Subject::Column, Subject::Row].map(|kind| noted(notes, kind));
        let real = |names: &HashMap<&str, &str>, name: &str| -> String {
            names.get(name).copied().unwrap_or(name).into()
        };
        let taken: HashSet<&str> = self.rows.iter().filter_map(|row| row.name.as_deref()).collect();
        let row_name = |(i, row): (usize, &Row)| match &row.name {
            Some(name) => real(&rows, name),
            None => {
                let mut name = format!("R{i}");
                while taken.contains(name.as_str()) {
                    name.push('_');
                }
                name
            }
        };
        let title = notes.iter().find(|note| note.subject == Subject::Problem);
        Names {
            problem: title.map(|note| note.text.clone()).unwrap_or_default(),
            objective: real(&objective, &self.objective_name),
            variables: self.columns.iter().map(|column| real(&columns, &column.name)).collect(),
            rows: self.rows.iter().enumerate().map(row_name).collect(),
        }
    }
}

fn noted(notes: &[Note], subject: Subject) -> HashMap<&str, &str> {
    notes.iter().filter(|note| note.subject == subject).filter_map(Note::parts).collect()
}
