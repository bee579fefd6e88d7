//! A solution's history by columns, which is how Python sees it and how a pickle holds it.

use pyo3::prelude::*;
use superbasic::{Phase, Record};

#[derive(FromPyObject, IntoPyObjectRef)]
#[pyo3(from_item_all)]
pub struct History {
    phase: Vec<String>,
    iteration: Vec<usize>,
    objective: Vec<f64>,
    infeasibility_sum: Vec<f64>,
    optimality: Vec<f64>,
    step: Vec<f64>,
    superbasics: Vec<usize>,
    evaluations: Vec<usize>,
}

pub fn phase_name(phase: Phase) -> String {
    format!("{phase:?}").to_lowercase()
}

impl History {
    pub fn new(records: &[Record]) -> Self {
        let phase = records.iter().map(|record| phase_name(record.phase)).collect();
        macro_rules! with_columns {
            ($($field:ident)+) => {
                Self { phase, $($field: records.iter().map(|record| record.$field).collect()),+ }
            };
        }
        with_columns!(iteration objective infeasibility_sum optimality step superbasics evaluations)
    }
}
