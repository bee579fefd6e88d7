//! The RHS, RANGES and BOUNDS sections may each hold several named sets, of which one counts.

use crate::formats::doubts::Doubts;
use crate::formats::text::quoted;

/// Picks one of the named sets of a section.
pub(super) struct SetChoice {
    section: &'static str,
    wanted: Option<String>,
    /// Whether the chosen set has had a line.
    pub found: bool,
    first_skipped: Option<(usize, String)>,
}

impl SetChoice {
    pub fn new(section: &'static str, wanted: &Option<String>) -> Self {
        Self { section, wanted: wanted.clone(), found: false, first_skipped: None }
    }

    pub fn takes(&mut self, set: &str, line: usize) -> bool {
        let taken = self.wanted.get_or_insert_with(|| set.into()) == set;
        self.found |= taken;
        if !taken {
            self.first_skipped.get_or_insert_with(|| (line, quoted(set)));
        }
        taken
    }

    /// Whether a set has the name that marks starting values, and was not asked for as data.
    pub fn is_reserved(&self, set: &str, reserved: &str) -> bool {
        set.eq_ignore_ascii_case(reserved) && self.wanted.as_deref() != Some(set)
    }

    /// Warns if a set was passed over.
    pub fn conclude(&self, doubts: &mut Doubts) -> Result<(), String> {
        let (section, Some(wanted)) = (self.section, self.wanted.as_deref().map(quoted)) else {
            return Ok(());
        };
        if !self.found {
            return Err(format!("the file has no {section} set named {wanted}"));
        }
        if let Some((line, skipped)) = &self.first_skipped {
            let text =
                format!("{section} has several sets: {wanted} is used, and {skipped} is not");
            doubts.say(*line, &text);
        }
        Ok(())
    }
}
