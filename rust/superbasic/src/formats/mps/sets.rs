//! The RHS, RANGES and BOUNDS sections may each hold several named sets, of which one counts.

use crate::formats::text::quoted;

/// Picks one of the named sets of a section.
pub(super) struct SetChoice<'a> {
    section: &'static str,
    wanted: Option<&'a str>,
    found: bool,
    first_skipped: Option<&'a str>,
}

impl<'a> SetChoice<'a> {
    pub fn new(section: &'static str, wanted: &'a Option<String>) -> Self {
        Self { section, wanted: wanted.as_deref(), found: false, first_skipped: None }
    }

    pub fn takes(&mut self, set: &'a str) -> bool {
        let taken = *self.wanted.get_or_insert(set) == set;
        self.found |= taken;
        if !taken {
            self.first_skipped.get_or_insert(set);
        }
        taken
    }

    /// Whether a set has the name that marks starting values, and was not asked for as data.
    pub fn is_reserved(&self, set: &str, reserved: &str) -> bool {
        set.eq_ignore_ascii_case(reserved) && self.wanted != Some(set)
    }

    /// The warning, if a set was passed over.
    pub fn conclude(&self) -> Result<Option<String>, String> {
        let (section, Some(wanted)) = (self.section, self.wanted.map(quoted)) else {
            return Ok(None);
        };
        if !self.found {
            return Err(format!("the file has no {section} set named {wanted}"));
        }
        Ok(self.first_skipped.map(quoted).map(|skipped| {
            format!("{section} has several sets: {wanted} is used, and {skipped} is not")
        }))
    }
}
