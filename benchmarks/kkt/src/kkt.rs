//! The crate's factorisations, which are private, compiled again from their sources.

#[path = "../../../rust/superbasic/src/kkt/dissection.rs"]
mod dissection;
#[path = "../../../rust/superbasic/src/kkt/front.rs"]
mod front;
#[path = "../../../rust/superbasic/src/kkt/ldl.rs"]
mod ldl;
#[path = "../../../rust/superbasic/src/kkt/ordering.rs"]
mod ordering;
#[path = "../../../rust/superbasic/src/kkt/pivoted.rs"]
mod pivoted;
#[path = "../../../rust/superbasic/src/kkt/schedule.rs"]
mod schedule;
#[path = "../../../rust/superbasic/src/kkt/sweeps.rs"]
mod sweeps;
#[path = "../../../rust/superbasic/src/kkt/symbolic.rs"]
mod symbolic;

use crate::linalg::SparseMatrix;
pub(crate) use ldl::Ldl;
pub(crate) use pivoted::PivotedLdl;

pub(crate) fn order(upper: &SparseMatrix) -> Option<Vec<u32>> {
    ordering::order(upper, usize::MAX, &|| true)
}
