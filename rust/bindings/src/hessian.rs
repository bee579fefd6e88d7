//! The forms in which Python gives H, and the Hx callback.

use std::sync::Arc;

use numpy::PyUntypedArray;
use pyo3::intern;
use pyo3::prelude::*;
use superbasic::{Hessian, HessianOperator, Signal};

use crate::Object;
use crate::arrays::{array, helpers, matrix, vector};
use crate::errors::{Trap, refuse};

/// H as it was given.
pub enum GivenHessian {
    Stored(Hessian),
    /// A callable, with its order if it has a shape.
    Operator(Py<PyAny>, Option<usize>),
}

impl GivenHessian {
    pub fn read(h: &Object) -> PyResult<Self> {
        let py = h.py();
        if h.is_instance_of::<PyUntypedArray>() {
            return Ok(Self::Stored(Hessian::Matrix(matrix("H", h)?)));
        }
        if h.is_instance(&helpers(py)?.getattr(intern!(py, "Factor"))?)? {
            let factor = matrix("the factor of H", &h.getattr(intern!(py, "R"))?)?;
            return Ok(Self::Stored(Hessian::Factor(factor)));
        }
        if !h.is_callable() {
            return Ok(Self::Stored(Hessian::Matrix(matrix("H", h)?)));
        }
        match h.getattr_opt("shape")?.map(|shape| shape.extract::<(usize, usize)>()).transpose()? {
            Some((rows, columns)) if rows != columns => {
                refuse!("H is {rows} by {columns}; it must be square")
            }
            shape => Ok(Self::Operator(h.clone().unbind(), shape.map(|shape| shape.1))),
        }
    }

    pub fn columns(&self) -> Option<usize> {
        match self {
            Self::Stored(hessian) => Some(hessian.columns()),
            Self::Operator(_, columns) => *columns,
        }
    }

    /// Checks that H covers just the quadratic variables. A matrix may be padded with zeros.
    pub fn check_order(&self, hessian_columns: Option<usize>, variables: usize) -> PyResult<()> {
        let Some(found) = self.columns() else { return Ok(()) };
        match (hessian_columns, self) {
            (None, _) if found < variables => refuse!(
                "H has {found} columns, but the problem has {variables} variables; pass \
                 hessian_columns={found} if only the first {found} are quadratic"
            ),
            (None, _) if found > variables => {
                refuse!("H has {found} columns, but the problem has {variables} variables")
            }
            (Some(k), Self::Stored(Hessian::Matrix(h) | Hessian::Factor(h))) if found > k => {
                match h.to_sparse().entries().find(|&(_, j, value)| j >= k && value != 0.0) {
                    Some((i, j, v)) => refuse!("H[{i}, {j}] is {v}, but hessian_columns is {k}"),
                    None => Ok(()),
                }
            }
            (Some(k), _) if found != k => {
                refuse!("H has {found} columns, but hessian_columns is {k}")
            }
            _ => Ok(()),
        }
    }
}

/// A Python callable as H.
pub struct Product {
    pub callable: Py<PyAny>,
    trap: Arc<Trap>,
}

impl Product {
    pub fn new(callable: Py<PyAny>, trap: &Arc<Trap>) -> Arc<Self> {
        Arc::new(Self { callable, trap: trap.clone() })
    }

    pub fn hessian(self: &Arc<Self>, columns: usize) -> Hessian {
        Hessian::Operator { columns, operator: self.clone() }
    }
}

impl HessianOperator for Product {
    fn apply(&self, x: &[f64], product: &mut [f64]) -> Result<(), Signal> {
        self.trap.evaluate(|py| {
            let answer = vector("H(x)", &self.callable.bind(py).call1((array(py, x),))?)?;
            if answer.len() != x.len() {
                refuse!("H(x) has length {}, but x has length {}", answer.len(), x.len());
            }
            product.copy_from_slice(&answer);
            Ok(())
        })
    }
}
