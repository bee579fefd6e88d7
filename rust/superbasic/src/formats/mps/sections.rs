//! The sections of an MPS file, and the lines that head them.

use crate::formats::text::quoted;

/// Sections for kinds of problem that are not ours.
const REFUSED_SECTIONS: [&str; 9] = [
    "SOS",
    "SETS",
    "QCMATRIX",
    "CSECTION",
    "INDICATORS",
    "GENCONS",
    "PWLOBJ",
    "LAZYCONS",
    "USERCUTS",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Section {
    Head,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    /// One triangle of H.
    Triangle,
    /// The same, under a header that may name the row.
    RowTriangle,
    /// Both triangles.
    Square,
    End,
}

impl Section {
    /// The section that a line at the margin opens after this one, and the rest of that line.
    /// `None` if the line is data, as some free files have it.
    pub fn header(self, line: &str) -> Result<Option<(Self, &str)>, String> {
        let (word, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
        let rest = rest.trim_ascii();
        let in_preamble = matches!(self, Self::Head | Self::Sense | Self::ObjectiveName);
        if !in_preamble && rest.contains([' ', '\t']) && !word.eq_ignore_ascii_case("CSECTION") {
            return Ok(None);
        }
        let section = match word.to_ascii_uppercase().as_str() {
            "NAME" => Self::Head,
            "OBJSENSE" | "OBJSENS" => Self::Sense,
            "OBJNAME" => Self::ObjectiveName,
            "ROWS" => Self::Rows,
            "COLUMNS" => Self::Columns,
            "RHS" => Self::Rhs,
            "RANGES" => Self::Ranges,
            "BOUNDS" => Self::Bounds,
            "QUADOBJ" | "HESSIAN" => Self::Triangle,
            "QSECTION" => Self::RowTriangle,
            "QMATRIX" => Self::Square,
            "ENDATA" => Self::End,
            refused if REFUSED_SECTIONS.contains(&refused) => {
                return Err(format!(
                    "section {refused} is not supported; only continuous variables and linear \
                     rows are"
                ));
            }
            _ if self == Self::Head || (!in_preamble && rest.is_empty()) => {
                return Err(format!("{} is not a section of an MPS file", quoted(word)));
            }
            _ => return Ok(None),
        };
        Ok(Some((section, rest)))
    }
}

/// Whether a word of OBJSENSE asks for the maximum.
pub(super) fn maximizes(word: &str) -> Result<bool, String> {
    match word.to_ascii_uppercase().as_str() {
        "MAX" | "MAXIMIZE" | "MAXIMISE" => Ok(true),
        "MIN" | "MINIMIZE" | "MINIMISE" => Ok(false),
        _ => Err(format!("the sense {} is not MAX or MIN", quoted(word))),
    }
}
