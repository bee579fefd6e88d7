//! What a keyword means, in the spellings of SNOPT and of the NAG Library as well as ours.
//!
//! A keyword in the manuals' style may be shortened: words may be left off its end, and each word
//! cut to three letters or more. A shortening that fits two meanings is an error.

use super::{Error, OptionValue, Options};

const SHORTEST_WORD: usize = 3;

/// What the manuals put in place of a frequency of zero.
const NEVER: f64 = 99_999_999.0;

/// What a keyword and its value ask for.
pub(crate) enum Request {
    Set(&'static str, OptionValue),
    /// Every option back at its default.
    Defaults,
    /// Nothing, with a warning.
    Nothing(String),
}

#[derive(Clone, Copy, PartialEq)]
enum Target {
    Declared(&'static str),
    /// A keyword that stands for an option and its value.
    Switch(&'static str, &'static str),
    /// It has no meaning here, and the advice says what to use.
    Ignored(&'static str),
    /// To ignore it would change the problem.
    Refused(&'static str),
    Defaults,
}

use Target::{Declared, Defaults, Ignored, Refused, Switch};

/// The keywords other than the declared names, parted by blanks.
const OTHERS: &[(&str, Target)] = &[
    ("minor_feasibility_tolerance ftol", Declared("feasibility_tolerance")),
    ("minor_optimality_tolerance optim_tol", Declared("optimality_tolerance")),
    ("iteration_limit iters itns", Declared("iterations_limit")),
    ("major_iteration_limit", Declared("major_iterations_limit")),
    ("minor_iteration_limit", Declared("minor_iterations_limit")),
    ("fmax_iter", Declared("feasibility_phase_iteration_limit")),
    ("max_iter", Declared("optimality_phase_iteration_limit")),
    ("infinite_step_size inf_step", Declared("unbounded_step_size")),
    ("infinite_bound inf_bound", Declared("infinite_bound_size")),
    ("unbounded_objective_value", Declared("unbounded_objective")),
    ("maximum_degrees_of_freedom max_df", Declared("superbasics_limit")),
    ("hessian_dimension", Declared("reduced_hessian_dimension")),
    ("factorisation_frequency", Declared("factorization_frequency")),
    ("qpsolver", Declared("qp_solver")),
    ("prob", Declared("problem_type")),
    ("hrows", Declared("hessian_rows")),
    ("min_infeas", Declared("minimum_sum_of_infeasibilities")),
    ("crash_tol", Declared("crash_tolerance")),
    ("rank_tol", Declared("rank_tolerance")),
    ("reset_ftol", Declared("expand_frequency")),
    ("fcheck", Declared("check_frequency")),
    ("monitoring_file outfile", Declared("print_file")),
    ("start", Declared("warm_start")),
    ("maximise max", Declared("maximize")),
    ("minimize minimise min", Switch("maximize", "no")),
    ("feasible_point", Switch("problem_type", "fp")),
    ("cold_start", Switch("warm_start", "no")),
    ("hot_start", Switch("warm_start", "yes")),
    ("nolist suppress_options_listing suppress_parameters", Switch("list", "no")),
    ("nonderivative_linesearch", Switch("derivative_linesearch", "no")),
    ("hessian_full_memory", Switch("hessian", "full_memory")),
    ("hessian_limited_memory", Switch("hessian", "limited_memory")),
    ("lu_partial_pivoting", Switch("lu_pivoting", "partial")),
    ("lu_rook_pivoting", Switch("lu_pivoting", "rook")),
    ("lu_complete_pivoting", Switch("lu_pivoting", "complete")),
    ("qpsolver_cholesky", Switch("qp_solver", "cholesky")),
    ("qpsolver_cg", Switch("qp_solver", "cg")),
    ("defaults", Defaults),
    (
        "total_character_workspace total_integer_workspace total_real_workspace \
         user_character_workspace user_integer_workspace user_real_workspace rows columns elements",
        Ignored("memory is taken as it is needed, so leave it out"),
    ),
    (
        "nonlinear_constraints nonlinear_variables nonlinear_objective_variables \
         nonlinear_jacobian_variables jacobian",
        Ignored("give the Jacobian's pattern, which says what is nonlinear"),
    ),
    ("problem_number", Ignored("give the problem a name")),
    ("sticky_parameters", Ignored("use a Solver, which keeps its options")),
    ("timing_level", Ignored("read the result's seconds")),
    ("debug_level", Ignored("use print_level")),
    ("print_fun", Ignored("use a callback")),
    ("qpsolver_qn", Ignored("use qp_solver cg when there are many superbasics")),
    ("cg_preconditioning", Ignored("it is automatic; use cg_tolerance and cg_iterations")),
    ("backoff_factor", Ignored("use major_step_limit to keep steps short")),
    ("lu_swap_tolerance", Ignored("use lu_factor_tolerance and lu_pivoting")),
    ("elastic_weightmax", Ignored("the weight grows as needed; use elastic_weight for its start")),
    ("objective_row", Refused("pass it with the problem, counting from 0")),
    ("upper_bound lower_bound", Refused("pass the bounds with the problem")),
    ("mps_file", Refused("read the file as the problem")),
];

fn keywords() -> impl Iterator<Item = (&'static str, Target)> {
    let others =
        OTHERS.iter().flat_map(|&(names, to)| names.split(' ').map(move |name| (name, to)));
    Options::NAMES.iter().map(|&name| (name, Declared(name))).chain(others)
}

/// The other keywords for a declared option, each with the value that it stands for, if any.
pub(super) fn synonyms(name: &str) -> Vec<String> {
    let other = |(keyword, target): (&str, Target)| match target {
        Declared(to) if to == name && keyword != name => Some(keyword.into()),
        Switch(to, value) if to == name => Some(format!("{keyword} ({value})")),
        _ => None,
    };
    keywords().filter_map(other).collect()
}

/// A keyword in snake case, whatever its case and spacing.
pub(super) fn normalise(keyword: &str) -> String {
    let words = keyword.split(|c: char| c.is_whitespace() || c == '_' || c == '-');
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_lowercase()
}

fn shortens(short: &str, name: &str) -> bool {
    let mut words = name.split('_');
    short.split('_').all(|cut| {
        let fits =
            |word: &str| cut == word || (cut.len() >= SHORTEST_WORD && word.starts_with(cut));
        words.next().is_some_and(fits)
    })
}

/// The distinct meanings that a keyword could have.
fn candidates(keyword: &str, shortened: bool) -> Vec<(&'static str, Target)> {
    let keyword = normalise(keyword);
    let letters = |name| str::bytes(name).filter(|&byte| byte != b'_');
    if let Some(whole) = keywords().find(|(name, _)| letters(name).eq(letters(&keyword))) {
        return vec![whole];
    }
    let mut found: Vec<(&str, Target)> = Vec::new();
    for (name, target) in keywords().filter(|(name, _)| shortened && shortens(&keyword, name)) {
        if found.iter().all(|other| other.1 != target) {
            found.push((name, target));
        }
    }
    found
}

/// Whether these words are a keyword, or the start of several.
pub(crate) fn is_keyword(words: &str) -> bool {
    !candidates(words, true).is_empty()
}

/// The name that a mistyped keyword most likely meant: most letter pairs in common.
fn closest(keyword: &str) -> &'static str {
    let likeness = |name: &str| {
        let pairs = keyword.as_bytes().windows(2);
        let shared = pairs.filter(|pair| name.as_bytes().windows(2).any(|p| p == *pair)).count();
        shared as f64 / (keyword.len() + name.len()) as f64
    };
    let names = Options::NAMES.iter().copied();
    names.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}

/// Reads a keyword with its value. In a file every keyword is in the manuals' style, and
/// elsewhere one with a blank or a capital is. In that style no value means yes.
pub(crate) fn resolve(keyword: &str, value: &OptionValue, in_file: bool) -> Result<Request, Error> {
    if let Some(name) = Options::NAMES.iter().find(|&&name| name == keyword && !in_file) {
        return Ok(translate(name, value));
    }
    let styled = in_file || keyword.contains(|c: char| c.is_whitespace() || c.is_uppercase());
    let refuse = |text: String| Err(Error::Option(text));
    let target = match candidates(keyword, styled)[..] {
        [(_, target)] => target,
        [] => {
            let guess = closest(&normalise(keyword));
            return refuse(format!("unknown option '{keyword}'; did you mean '{guess}'?"));
        }
        ref several => {
            let names = Vec::from_iter(several.iter().map(|found| found.0)).join(", ");
            return refuse(format!("option '{keyword}' is ambiguous; it could be any of {names}"));
        }
    };
    let bare = *value == OptionValue::Automatic;
    let yes = OptionValue::Flag(true);
    match (target, if bare { Some(true) } else { value.as_flag() }) {
        (Declared(name), _) if bare && styled && Options::default().assign(name, &yes).is_ok() => {
            Ok(Request::Set(name, yes))
        }
        (Declared(name), _) if bare && in_file => refuse(format!("option {name} needs a value")),
        (Declared(name), _) => Ok(translate(name, value)),
        (Switch(name, word @ ("yes" | "no")), Some(on)) => {
            Ok(Request::Set(name, OptionValue::Flag(on == (word == "yes"))))
        }
        (Switch(name, word), Some(true)) => Ok(Request::Set(name, OptionValue::Text(word.into()))),
        (Defaults, Some(true)) => Ok(Request::Defaults),
        (Switch(..) | Defaults, _) => {
            refuse(format!("option '{keyword}' takes no value, but is given {value}"))
        }
        (Ignored(advice), _) => Ok(ignored(keyword, advice)),
        (Refused(advice), _) => refuse(format!("'{keyword}' is not an option here; {advice}")),
    }
}

fn ignored(keyword: &str, advice: &str) -> Request {
    Request::Nothing(format!("option '{keyword}' has no effect here: {advice}"))
}

/// Puts a value that only the manuals know in our terms.
fn translate(name: &'static str, value: &OptionValue) -> Request {
    use OptionValue::{Automatic, Flag, Number, Text};
    let is_file = name.ends_with("_file");
    let value = match value {
        Number(unit) if is_file && *unit > 0.0 => {
            let advice = "give a path in place of a unit number, or use verbose for the screen";
            return ignored(name, advice);
        }
        Number(_) if is_file => Automatic,
        Number(0.0) if name.ends_with("_frequency") && name != "save_frequency" => Number(NEVER),
        Text(text) if is_file && !(name == "print_file" && text == "stdout") => value.clone(),
        Text(text) => {
            let word = normalise(text);
            match (name, word.strip_prefix("nag_").unwrap_or(&word)) {
                ("print_file", _) => return Request::Set("verbose", Flag(true)),
                ("print_level", "soln") => return Request::Set("solution", Flag(true)),
                ("qp_solver", "qn") => return ignored("qp_solver qn", "use qp_solver cg"),
                ("print_level", "noprint") | ("elastic_mode", "no") => Number(0.0),
                ("print_level", "iter") | ("elastic_mode", "yes") => Number(1.0),
                ("print_level", "iter_long") => Number(5.0),
                ("print_level", "soln_iter" | "soln_iter_long") => Number(10.0),
                ("print_level", "soln_iter_const" | "soln_iter_full") => Number(30.0),
                ("problem_type", "feasible") => Text("fp".into()),
                ("problem_type", "linear") => Text("lp".into()),
                ("problem_type", "qp" | "quadratic") => Text("qp2".into()),
                ("warm_start", start @ ("cold" | "warm" | "hot")) => Flag(start != "cold"),
                (_, rest) if rest != word => Text(rest.into()),
                _ => value.clone(),
            }
        }
        _ => value.clone(),
    };
    Request::Set(name, value)
}

impl Options {
    /// Sets an option by name, in any case, with spaces or underscores. A keyword with no meaning
    /// here changes nothing, and returns a warning that says what to use.
    pub fn set(&mut self, name: &str, value: &OptionValue) -> Result<Option<String>, Error> {
        match resolve(name, value, false)? {
            Request::Set(name, value) => self.assign(name, &value)?,
            Request::Defaults => *self = Self::default(),
            Request::Nothing(warning) => return Ok(Some(warning)),
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_keyword_has_one_meaning_and_it_exists() {
        for (keyword, target) in keywords() {
            assert!(candidates(keyword, true)[0].1 == target, "{keyword}");
            match target {
                Declared(name) => assert!(Options::NAMES.contains(&name), "{name}"),
                Switch(..) => {
                    let mut options = Options::default();
                    assert_eq!(options.set(keyword, &OptionValue::Automatic).unwrap(), None);
                }
                _ => {}
            }
        }
    }
}
