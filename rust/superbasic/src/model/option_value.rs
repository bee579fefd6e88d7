//! Options by name: their values, their ranges, and the macros that declare them.

use std::fmt;
use std::ops::RangeInclusive;
use std::path::PathBuf;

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

impl OptionValue {
    pub(super) fn as_flag(&self) -> Option<bool> {
        bool::parse(self)
    }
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
    /// The heading that it stands under.
    pub topic: &'static str,
    /// Other keywords for it. One that stands for a value has that in brackets.
    pub synonyms: Vec<String>,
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

    fn within(&self, range: &RangeInclusive<f64>) -> bool {
        self.as_ref().is_none_or(|value| value.within(range))
    }
}

impl Setting for PathBuf {
    fn parse(value: &OptionValue) -> Option<Self> {
        let OptionValue::Text(text) = value else { return None };
        (!text.is_empty()).then(|| text.into())
    }

    fn value(&self) -> OptionValue {
        OptionValue::Text(self.display().to_string())
    }

    fn describe(_: &RangeInclusive<f64>) -> String {
        "a path".into()
    }

    fn within(&self, _: &RangeInclusive<f64>) -> bool {
        true
    }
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

/// Declares `Options`: each field once, with its help, type, default and range. A topic in
/// brackets holds up to the next.
macro_rules! options {
    ($(
        $([$topic:literal])? $(#[doc = $doc:literal])+
        $name:ident: $type:ty = $default:expr, $range:expr;
    )+) => {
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
            /// The declared names.
            pub(super) const NAMES: &[&str] = &[$(stringify!($name)),+];

            /// Describes every option.
            #[doc(hidden)]
            pub fn describe() -> Vec<OptionInfo> {
                let defaults = Self::default();
                let mut topic = "";
                vec![$(OptionInfo {
                    name: stringify!($name),
                    topic: {
                        topic = [topic $(, $topic)?].last().copied().unwrap_or_default();
                        topic
                    },
                    synonyms: synonyms(stringify!($name)),
                    values: <$type>::describe(&$range),
                    default: defaults.$name.value(),
                    help: concat!($($doc),+).trim_start(),
                },)+]
            }

            /// The value of the option with this declared name.
            pub(crate) fn get(&self, name: &str) -> OptionValue {
                match name {
                    $(stringify!($name) => self.$name.value(),)+
                    _ => OptionValue::Automatic,
                }
            }

            /// Sets the option with this declared name. No value means its default.
            pub(crate) fn assign(&mut self, name: &str, value: &OptionValue) -> Result<(), Error> {
                match name {
                    $(stringify!($name) => {
                        self.$name = match value {
                            OptionValue::Automatic => $default,
                            _ => <$type>::parse(value)
                                .filter(|parsed| parsed.within(&$range))
                                .ok_or_else(|| refusal::<$type>(name, value, &$range))?,
                        };
                        Ok(())
                    })+
                    _ => Err(Error::Option(format!("unknown option '{name}'"))),
                }
            }

            /// The options that are not at their defaults.
            #[doc(hidden)]
            pub fn changed(&self) -> impl Iterator<Item = (&'static str, OptionValue)> {
                let defaults = Self::default();
                let values = Self::NAMES.iter().map(|&name| (name, self.get(name)));
                values.filter(move |(name, value)| *value != defaults.get(name))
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
