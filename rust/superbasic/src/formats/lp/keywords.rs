//! The words that head the sections of an LP file.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Section {
    Objective {
        maximize: bool,
    },
    Rows,
    Bounds,
    Integers,
    Binaries,
    /// For a kind of problem that is not ours. It may be there if it is empty.
    Refused(&'static str),
    End,
}

const MINIMIZE: Section = Section::Objective { maximize: false };
const MAXIMIZE: Section = Section::Objective { maximize: true };

/// A header comes before any shorter one that starts like it.
const HEADERS: &[(&[&str], Section)] = &[
    (&["minimize", "minimise", "minimum", "min"], MINIMIZE),
    (&["maximize", "maximise", "maximum", "max"], MAXIMIZE),
    (&["subject to", "such that", "s.t.", "s. t.", "s.t", "st.", "st"], Section::Rows),
    (&["bounds", "bound"], Section::Bounds),
    (
        &["general constraints", "general constraint", "gencons"],
        Section::Refused("general constraints"),
    ),
    (&["generals", "general", "gen", "integers", "integer"], Section::Integers),
    (&["binaries", "binary", "bin"], Section::Binaries),
    (
        &["semi-continuous", "semi continuous", "semis", "semi"],
        Section::Refused("semi-continuous variables"),
    ),
    (&["sos"], Section::Refused("special ordered sets")),
    (&["pwlobj", "pwl"], Section::Refused("piecewise-linear functions")),
    (&["lazy constraints"], Section::Refused("lazy constraints")),
    (&["user cuts"], Section::Refused("user cuts")),
    (&["end"], Section::End),
];

/// The section whose header `text` starts with, and the text after that.
pub(super) fn header(text: &str) -> Option<(Section, &str)> {
    HEADERS.iter().find_map(|&(spellings, section)| {
        let rest = spellings.iter().find_map(|spelling| after(text, spelling))?;
        Some((section, rest))
    })
}

/// What follows these whole words, in any case and spacing, at the start of `text`.
pub(super) fn after<'a>(text: &'a str, words: &str) -> Option<&'a str> {
    if !text.as_bytes().first()?.eq_ignore_ascii_case(&words.as_bytes()[0]) {
        return None;
    }
    let rest = words.split(' ').try_fold(text, |text, word| {
        let (head, rest) = text.trim_ascii_start().split_at_checked(word.len())?;
        head.eq_ignore_ascii_case(word).then_some(rest)
    })?;
    (!rest.starts_with(|c| super::scanner::is_in_name(c) || c == '[')).then_some(rest)
}

/// Whether some reader could take this name for a keyword, or for the first word of one.
pub(super) fn is_reserved(name: &str) -> bool {
    let starts = |head: &str| name.get(..3).is_some_and(|own| own.eq_ignore_ascii_case(head));
    let words = ["subject", "such", "s.", "free", "lazy", "user", "int", "sos1", "sos2"];
    // C's `strtod` finds a number at the start of "inflow".
    header(name).is_some()
        || words.iter().any(|word| name.eq_ignore_ascii_case(word))
        || starts("inf")
        || starts("nan")
}
