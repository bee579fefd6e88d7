//! Options by name: their values, their ranges, and the macros that declare them.

use std::fmt;
use std::ops::RangeInclusive;

/// A value for an option that is set by name.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum OptionValue {
    /// No value: the solver chooses.
    Automatic,
    /// Yes or no.
    Flag(bool),
    /// An integer or a real number.
    Number(f64),
    /// One of an option's named choices.
    Text(String),
}

impl fmt::Display for OptionValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Automatic => f.write_str("automatic"),
            Self::Flag(flag) => write!(f, "{flag}"),
            Self::Number(v) if *v == 0.0 || (1e-3..1e6).contains(&v.abs()) => write!(f, "{v}"),
            Self::Number(v) => write!(f, "{v:e}"),
            Self::Text(text) => f.write_str(text),
        }
    }
}

/// The description of one option.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct OptionInfo {
    /// Its name, in snake case.
    pub name: &'static str,
    /// The values that it takes, in words.
    pub values: String,
    /// Its default.
    pub default: OptionValue,
    /// What it does.
    pub help: &'static str,
}

/// A type that an option can have. Only numbers use the range.
pub(super) trait Setting: Sized {
    fn parse(value: &OptionValue) -> Option<Self>;
    fn value(&self) -> OptionValue;
    fn describe(range: &RangeInclusive<f64>) -> String;

    fn within(&self, range: &RangeInclusive<f64>) -> bool {
        !matches!(self.value(), OptionValue::Number(number) if !range.contains(&number))
    }
}

fn describe_range(kind: &str, range: &RangeInclusive<f64>) -> String {
    let (low, high) = (OptionValue::Number(*range.start()), OptionValue::Number(*range.end()));
    if range.end().is_finite() {
        format!("{kind} from {low} to {high}")
    } else {
        format!("{kind} of at least {low}")
    }
}

impl Setting for f64 {
    fn parse(value: &OptionValue) -> Option<Self> {
        if let OptionValue::Number(number) = value { Some(*number) } else { None }
    }

    fn value(&self) -> OptionValue {
        OptionValue::Number(*self)
    }

    fn describe(range: &RangeInclusive<f64>) -> String {
        describe_range("a number", range)
    }
}

impl Setting for usize {
    fn parse(value: &OptionValue) -> Option<Self> {
        f64::parse(value).filter(|v| *v >= 0.0 && v.trunc() == *v).map(|v| v as usize)
    }

    fn value(&self) -> OptionValue {
        OptionValue::Number(*self as f64)
    }

    fn describe(range: &RangeInclusive<f64>) -> String {
        describe_range("an integer", range)
    }
}

impl Setting for isize {
    fn parse(value: &OptionValue) -> Option<Self> {
        f64::parse(value).filter(|v| v.trunc() == *v).map(|v| v as isize)
    }

    fn value(&self) -> OptionValue {
        OptionValue::Number(*self as f64)
    }

    fn describe(range: &RangeInclusive<f64>) -> String {
        describe_range("an integer", range)
    }
}

impl Setting for bool {
    fn parse(value: &OptionValue) -> Option<Self> {
        match value {
            OptionValue::Flag(flag) => Some(*flag),
            OptionValue::Number(number) if [0.0, 1.0].contains(number) => Some(*number == 1.0),
            OptionValue::Text(text) => match text.to_lowercase().as_str() {
                "yes" | "true" => Some(true),
                "no" | "false" => Some(false),
                _ => None,
            },
            _ => None,
        }
    }

    fn value(&self) -> OptionValue {
        OptionValue::Flag(*self)
    }

    fn describe(_: &RangeInclusive<f64>) -> String {
        "true or false".into()
    }
}

impl<T: Setting> Setting for Option<T> {
    fn parse(value: &OptionValue) -> Option<Self> {
        if *value == OptionValue::Automatic { Some(None) } else { T::parse(value).map(Some) }
    }

    fn value(&self) -> OptionValue {
        self.as_ref().map_or(OptionValue::Automatic, T::value)
    }

    fn describe(range: &RangeInclusive<f64>) -> String {
        T::describe(range)
    }
}

/// A keyword in snake case, whatever its case and spacing.
pub(super) fn normalise(keyword: &str) -> String {
    let words = keyword.split(|c: char| c.is_whitespace() || c == '_' || c == '-');
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_lowercase()
}

/// The name that a mistyped keyword most likely meant: most letter pairs in common.
pub(super) fn closest<'a>(keyword: &str, names: &[&'a str]) -> &'a str {
    let likeness = |name: &str| {
        let pairs = keyword.as_bytes().windows(2);
        let shared = pairs.filter(|pair| name.as_bytes().windows(2).any(|p| p == *pair)).count();
        shared as f64 / (keyword.len() + name.len()) as f64
    };
    names.iter().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}

/// Declares an enum whose variants are an option's named choices.
macro_rules! choice {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* $variant,)+
        }

        impl Setting for $name {
            fn parse(value: &OptionValue) -> Option<Self> {
                let OptionValue::Text(text) = value else { return None };
                match normalise(text).as_str() {
                    $($text => Some(Self::$variant),)+
                    _ => None,
                }
            }

            fn value(&self) -> OptionValue {
                OptionValue::Text(match self { $(Self::$variant => $text,)+ }.into())
            }

            fn describe(_: &std::ops::RangeInclusive<f64>) -> String {
                format!("one of {}", [$($text),+].join(", "))
            }
        }

        impl std::str::FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                Self::parse(&OptionValue::Text(text.into())).ok_or_else(|| {
                    Error::Option(format!("'{text}' is not {}", Self::describe(&ANY)))
                })
            }
        }
    };
}

/// Declares `Options`: each field once, with its help, type, default and range.
macro_rules! options {
    ($($(#[doc = $doc:literal])+ $name:ident: $type:ty = $default:expr, $range:expr;)+) => {
        /// Settings for a solve. Where a field is `None`, the solver chooses.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub struct Options {
            $($(#[doc = $doc])+ pub $name: $type,)+
        }

        impl Default for Options {
            fn default() -> Self {
                Self { $($name: $default,)+ }
            }
        }

        impl Options {
            /// Describes every option.
            pub fn describe() -> Vec<OptionInfo> {
                let defaults = Self::default();
                vec![$(OptionInfo {
                    name: stringify!($name),
                    values: <$type>::describe(&$range),
                    default: defaults.$name.value(),
                    help: concat!($($doc),+).trim_start(),
                },)+]
            }

            /// Sets an option by name, in any case, with spaces or underscores.
            pub fn set(&mut self, name: &str, value: &OptionValue) -> Result<(), Error> {
                match synonym(&normalise(name)) {
                    $(stringify!($name) => {
                        self.$name = <$type>::parse(value)
                            .filter(|parsed| parsed.within(&$range))
                            .ok_or_else(|| refusal::<$type>(stringify!($name), value, &$range))?;
                        Ok(())
                    })+
                    unknown => Err(Error::Option(format!(
                        "unknown option '{name}'; did you mean '{}'?",
                        closest(unknown, &[$(stringify!($name)),+])
                    ))),
                }
            }

            /// Checks the fields, which may have been written directly.
            pub(crate) fn validate(&self) -> Result<(), Error> {
                $(if !self.$name.within(&$range) {
                    return Err(refusal::<$type>(stringify!($name), &self.$name.value(), &$range));
                })+
                Ok(())
            }
        }
    };
}

pub(super) fn refusal<T: Setting>(
    name: &str,
    value: &OptionValue,
    range: &RangeInclusive<f64>,
) -> super::Error {
    super::Error::Option(format!("option {name} must be {}, not {value}", T::describe(range)))
}

pub(super) use {choice, options};
