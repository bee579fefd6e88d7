//! The upper triangle of the system on an active set, from each form of H, and its factors.

use crate::kkt::{MOST_WAITING, PseudoInverse};
use crate::linalg::{Entries, Matrix, SparseMatrix};
use crate::model::{Error, Hessian};
use crate::program::{Stop, Watch};

use super::cut_short;

/// The place of a variable that is held.
const HELD: usize = usize::MAX;

/// The most entries that are gathered from the products of an H.
const MOST_ENTRIES: usize = 50_000_000;

/// The free variables, and the place among them of each variable.
pub(super) struct Free {
    pub variables: Vec<usize>,
    places: Vec<usize>,
}

impl Free {
    pub fn new(held: &[bool]) -> Self {
        let variables = Vec::from_iter((0..held.len()).filter(|&j| !held[j]));
        let mut places = vec![HELD; held.len()];
        variables.iter().enumerate().for_each(|(place, &j)| places[j] = place);
        Self { variables, places }
    }

    /// The nonzeros of a line that belong to free variables, with their places.
    pub fn among(
        &self,
        line: impl Iterator<Item = (usize, f64)>,
    ) -> impl Iterator<Item = (usize, f64)> {
        line.map(|(j, value)| (self.places[j], value)).filter(|&(k, v)| k != HELD && v != 0.0)
    }

    /// Appends some rows of a matrix as columns, each with a zero on the diagonal.
    pub fn push_rows(&self, matrix: &Matrix, rows: &[usize], upper: &mut SparseMatrix) {
        let by_rows = match matrix {
            Matrix::Sparse(a) if !rows.is_empty() => Some(a.transpose()),
            _ => None,
        };
        for &i in rows {
            let diagonal = [(upper.columns(), 0.0)];
            match (matrix, &by_rows) {
                (Matrix::Dense(a), _) => {
                    let row = a.row(i).iter().copied().enumerate();
                    upper.push_column(self.among(row).chain(diagonal))
                }
                (_, by_rows) => {
                    let row = by_rows.iter().flat_map(|by_rows| by_rows.column(i));
                    upper.push_column(self.among(row).chain(diagonal))
                }
            }
        }
        upper.rows = upper.columns();
    }

    /// The free block of H, times `sense`. Of a factor's H there is only the diagonal, unless
    /// that is maximised and so cannot stay a factor.
    pub fn curvature(
        &self,
        hessian: Option<&Hessian>,
        sense: f64,
        watch: &Watch,
    ) -> Result<SparseMatrix, Error> {
        let (order, k) = (self.variables.len(), hessian.map_or(0, Hessian::columns));
        let mut upper = SparseMatrix::with_capacity(order, order, order);
        let (mut unit, mut product) = (Vec::new(), Vec::new());
        if let Some(Hessian::Factor(r)) = hessian.filter(|_| sense > 0.0) {
            product.resize(k, 0.0);
            r.visit(|_, j, value| product[j] += value * value);
        }
        for (place, &j) in self.variables.iter().enumerate() {
            match hessian.filter(|_| j < k) {
                None => upper.push_column([(place, 0.0)]),
                Some(Hessian::Factor(_)) if sense > 0.0 => upper.push_column([(place, product[j])]),
                Some(Hessian::Matrix(Matrix::Dense(h))) => self.push_dense(h.row(j), j, &mut upper),
                Some(Hessian::Matrix(Matrix::Sparse(h))) => {
                    let own = h.position(j, j).map_or(0.0, |k| h.values[k]);
                    let above = h.column(j).take_while(|entry| entry.0 < j);
                    upper.push_column(self.among(above).chain([(place, own)]));
                }
                Some(operator) => {
                    watch.check().map_err(cut_short)?;
                    unit.resize(k, 0.0);
                    product.resize(k, 0.0);
                    unit[j] = 1.0;
                    operator.apply(&unit, &mut product, &mut Vec::new()).map_err(cut_short)?;
                    unit[j] = 0.0;
                    self.push_dense(&product, j, &mut upper);
                    if upper.nonzeros() > MOST_ENTRIES {
                        return Err(Error::Input(format!(
                            "H has over {MOST_ENTRIES} entries among the free variables; give it \
                             as a Factor"
                        )));
                    }
                }
            }
        }
        if sense < 0.0 {
            upper.values.iter_mut().for_each(|value| *value = -*value);
        }
        Ok(upper)
    }

    fn push_dense(&self, column: &[f64], j: usize, upper: &mut SparseMatrix) {
        let above = self.among(column[..j].iter().copied().enumerate());
        upper.push_column(above.chain([(self.places[j], column[j])]));
    }
}

/// Factorises a scaled upper triangle, whose first lines are the free `variables`.
pub(super) fn factorize(
    upper: SparseMatrix,
    variables: usize,
    precision: f64,
    highest_cutoff: f64,
    watch: &Watch,
) -> Result<PseudoInverse, Error> {
    let refuse = |text: &str| Err(Error::Input(text.into()));
    let negative = upper.columns() - variables;
    let Some(mut inverse) = PseudoInverse::analyse(upper, watch) else {
        watch.check().map_err(cut_short)?;
        return refuse("the factors of the active set's system need too much memory");
    };
    match inverse.factorize(precision, negative, highest_cutoff, watch) {
        Ok(()) => Ok(inverse),
        Err(Stop::NegativeCurvature) => refuse(
            "the result is not an optimum: the objective curves the wrong way along the active \
             constraints, unless the second derivatives are wrong",
        ),
        Err(Stop::SuperbasicsLimit) => refuse(&format!(
            "the optimum is too degenerate: over {MOST_WAITING} free variables without curvature, \
             or dependent rows, are tied together; add some curvature, or remove the rows"
        )),
        Err(Stop::Rounding) => refuse(
            "the active set's system is too ill-conditioned to solve; remove rows that are nearly \
             dependent",
        ),
        Err(stop) => Err(cut_short(stop)),
    }
}
