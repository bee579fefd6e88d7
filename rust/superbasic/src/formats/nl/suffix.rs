//! Suffixes: values that a modelling system attaches to variables, rows or objectives.

use super::source::Source;
use crate::formats::text::quoted;
use crate::model::Error;

/// The bit of a suffix's kind that marks real values.
const REAL_VALUES: i64 = 4;

/// These declare special ordered sets, which like integer variables can be relaxed.
const ORDERED_SETS: [&str; 4] = ["sosno", "ref", "sos", "sosref"];

/// These make the problem another one: by weighing objectives, or by letting limits give way.
const RESTATING: [&str; 7] =
    ["objpriority", "objweight", "objabstol", "objreltol", "lbpen", "ubpen", "rhspen"];

/// Reads a suffix. One that would change the problem is refused, and any other gives a warning,
/// unless all of its values are zero, which means that it is absent.
pub(super) fn read(source: &mut Source, relax_integers: bool) -> Result<Option<String>, Error> {
    let (kind, count) = (source.integer()?, source.count("values")?);
    let name = source.name()?;
    let (name, shown) = (name.as_str(), quoted(&name));
    let refusal = match name {
        _ if relax_integers => None,
        _ if ORDERED_SETS.contains(&name) => Some("special ordered sets are"),
        _ if RESTATING.contains(&name) => Some("it changes the problem in a way that is"),
        _ => None,
    };
    let refusal =
        refusal.map(|what| source.error(format_args!("suffix {shown}: {what} not supported")));
    let mut present = false;
    for _ in 0..count {
        source.record()?;
        source.integer()?;
        present |=
            if kind & REAL_VALUES == 0 { source.integer()? != 0 } else { source.real()? != 0.0 };
    }
    match refusal {
        _ if !present => Ok(None),
        Some(error) => Err(error),
        None if ORDERED_SETS.contains(&name) => {
            Ok(Some(format!("suffix {shown} is not used: special ordered sets are relaxed")))
        }
        None => Ok(Some(format!("suffix {shown} is not used"))),
    }
}
