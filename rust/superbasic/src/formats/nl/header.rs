//! The ten lines of text that start every .nl file.

use super::source::{Encoding, Source};
use crate::model::Error;

pub(super) const NO_COMPLEMENTARITY: &str = "complementarity constraints are not supported";
pub(super) const NO_LOGIC: &str = "logical constraints are not supported";
pub(super) const NO_IMPORTS: &str = "imported functions are not supported";

pub(super) struct Header {
    pub variables: usize,
    pub rows: usize,
    pub objectives: usize,
    pub defined_variables: usize,
    /// The entries of the J segments, and of the G segments.
    pub row_entries: usize,
    pub objective_entries: usize,
}

impl Header {
    /// Reads the header, and sets `source` to the encoding of the rest.
    pub fn read(source: &mut Source, relax_integers: bool) -> Result<Self, Error> {
        let binary = match source.key()? {
            b'g' | b'G' => false,
            b'b' | b'B' => true,
            _ => return Err(source.error("a .nl file starts with 'g' or 'b'")),
        };
        let refuse = |source: &Source, count: usize, cause: &str| match count {
            0 => Ok(()),
            _ => Err(source.error(cause)),
        };
        let [variables, rows, objectives, _, _, logical] = line(source, 3, "variables or rows")?;
        refuse(source, logical, NO_LOGIC)?;
        if variables == 0 {
            return Err(source.error("the problem has no variables"));
        }
        let [_, _, complementary] = line(source, 2, "rows")?;
        refuse(source, complementary, NO_COMPLEMENTARITY)?;
        // The counts of network rows and nonlinear variables are of no use here.
        source.record()?;
        source.record()?;
        let [_, functions, arithmetic] = line(source, 2, "functions")?;
        refuse(source, functions, NO_IMPORTS)?;
        let encoding = match (binary, arithmetic) {
            (false, _) => Encoding::Text,
            (true, 0 | 1) => Encoding::LittleEndian,
            (true, 2) => Encoding::BigEndian,
            _ => return Err(source.error("the numbers are not in IEEE format; write it as text")),
        };
        let integers: usize = line::<5>(source, 2, "integer variables")?.iter().sum();
        if integers > 0 && !relax_integers {
            return Err(source.error(format_args!(
                "{integers} variables are integer, which is not supported; relax_integers=True \
                 reads them as continuous"
            )));
        }
        let [row_entries, objective_entries] = line(source, 2, "nonzeros")?;
        source.record()?;
        let defined_variables = line::<5>(source, 3, "defined variables")?.iter().sum();
        source.encoding = encoding;
        Ok(Self { variables, rows, objectives, defined_variables, row_entries, objective_entries })
    }

    /// Checks that what follows the header in `source` has a record for each thing declared.
    pub fn check_counts(&self, mut source: Source) -> Result<(), Error> {
        let counts = [
            (self.variables, "variables"),
            (self.rows, "rows"),
            (self.objectives, "objectives"),
            (self.defined_variables, "defined variables"),
        ];
        let (most, what) = counts.into_iter().max_by_key(|count| count.0).unwrap_or_default();
        if source.skip(most)? == most {
            return Ok(());
        }
        Err(source.error(format_args!(
            "the file ends here, and cannot hold {most} {what} as its header declares; it may be \
             cut short"
        )))
    }
}

/// The counts on a line. Those after the first `required` are zero when left out.
fn line<const N: usize>(
    source: &mut Source,
    required: usize,
    what: &str,
) -> Result<[usize; N], Error> {
    source.record()?;
    let mut counts = [0; N];
    for (k, count) in counts.iter_mut().enumerate() {
        if k < required || source.has_word() {
            *count = source.count(what)?;
        }
    }
    Ok(counts)
}
