//! The functions that expressions are made of, with their derivatives.
//!
//! Truth is 1 and falsehood 0. An undefined argument gives NaN, unless the result does not depend
//! on it. At a kink, the derivative is that of one side, or zero for `abs`.

use std::f64::consts::LN_10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unary {
    Square,
    Abs,
    Sqrt,
    Exp,
    Log,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
}

impl Unary {
    #[inline]
    pub fn value(self, x: f64) -> f64 {
        match self {
            Self::Square => x * x,
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Log10 => x.log10(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Asinh => x.asinh(),
            Self::Acosh => x.acosh(),
            Self::Atanh => x.atanh(),
        }
    }

    /// The derivative at x, where the function's value is y.
    #[inline]
    pub fn derivative(self, x: f64, y: f64) -> f64 {
        match self {
            Self::Square => 2.0 * x,
            Self::Abs => f64::from(i8::from(x > 0.0) - i8::from(x < 0.0)),
            Self::Sqrt => 0.5 / y,
            Self::Exp => y,
            Self::Log => 1.0 / x,
            Self::Log10 => 1.0 / (x * LN_10),
            Self::Sin => x.cos(),
            Self::Cos => -x.sin(),
            Self::Tan => 1.0 + y * y,
            Self::Asin => 1.0 / ((1.0 - x) * (1.0 + x)).sqrt(),
            Self::Acos => -1.0 / ((1.0 - x) * (1.0 + x)).sqrt(),
            Self::Atan => 1.0 / (1.0 + x * x),
            Self::Sinh => x.cosh(),
            Self::Cosh => x.sinh(),
            Self::Tanh => 1.0 / x.cosh().powi(2),
            Self::Asinh => 1.0 / x.hypot(1.0),
            Self::Acosh => 1.0 / ((x - 1.0) * (x + 1.0)).sqrt(),
            Self::Atanh => 1.0 / ((1.0 - x) * (1.0 + x)),
        }
    }

    /// The second derivative at x, where the function has the value y and this slope.
    #[inline]
    pub fn curvature(self, x: f64, y: f64, slope: f64) -> f64 {
        match self {
            Self::Square => 2.0,
            Self::Abs => 0.0,
            Self::Sqrt => -0.5 * slope / x,
            Self::Exp | Self::Sinh | Self::Cosh => y,
            Self::Log | Self::Log10 => -slope / x,
            Self::Sin | Self::Cos => -y,
            Self::Tan => 2.0 * y * slope,
            Self::Tanh => -2.0 * y * slope,
            Self::Asin | Self::Acos => x * slope.powi(3),
            Self::Asinh | Self::Acosh => -x * slope.powi(3),
            Self::Atan => -2.0 * x * slope * slope,
            Self::Atanh => 2.0 * x * slope * slope,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Binary {
    Multiply,
    Divide,
    Power,
    Atan2,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
    Unequal,
    And,
    Or,
}

impl Binary {
    #[inline]
    pub fn value(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::And if a == 0.0 => 0.0,
            Self::Or if a.abs() > 0.0 => 1.0,
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Power => a.powf(b),
            Self::Atan2 => a.atan2(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::Unequal => f64::from(a != b),
            Self::And | Self::Or => f64::from(b != 0.0),
        }
    }

    /// The two partial derivatives at (a, b), where the function's value is y.
    #[inline]
    pub fn derivatives(self, a: f64, b: f64, y: f64) -> [f64; 2] {
        match self {
            Self::Multiply => [b, a],
            Self::Divide => [1.0 / b, -y / b],
            Self::Power => [power_derivative(a, b, y), if y == 0.0 { 0.0 } else { y * a.ln() }],
            Self::Atan2 => [b, -a].map(|side| side / (a * a + b * b)),
            Self::Min | Self::Max => [f64::from(y == a), f64::from(y != a)],
            _ => [0.0; 2],
        }
    }

    /// The second partials in (a, a), (a, b) and (b, b), where the function's value is y.
    #[inline]
    pub fn curvatures(self, a: f64, b: f64, y: f64) -> [f64; 3] {
        match self {
            Self::Multiply => [0.0, 1.0, 0.0],
            Self::Divide => [0.0, -1.0 / b / b, 2.0 * y / b / b],
            Self::Power if a == 0.0 && b > 1.0 => [power_curvature(a, b, y), 0.0, 0.0],
            Self::Power => {
                let (log, lower) = (a.ln(), power(a, b - 1.0));
                let twice = if y == 0.0 { 0.0 } else { y * log * log };
                [power_curvature(a, b, y), lower * (1.0 + b * log), twice]
            }
            Self::Atan2 => {
                let [p, q] = self.derivatives(a, b, y);
                [2.0 * p * q, (q - p) * (q + p), -2.0 * p * q]
            }
            _ => [0.0; 3],
        }
    }

    /// Whether it can hide an argument, whose own derivative may then be undefined.
    pub fn selects(self) -> bool {
        !matches!(self, Self::Multiply | Self::Divide | Self::Power | Self::Atan2)
    }
}

/// Up to this exponent, repeated multiplication is faster than `powf` and about as accurate.
const SMALL_EXPONENT: i32 = 8;

#[inline]
pub(super) fn power(x: f64, exponent: f64) -> f64 {
    let whole = exponent as i32;
    if f64::from(whole) == exponent && (-SMALL_EXPONENT..=SMALL_EXPONENT).contains(&whole) {
        x.powi(whole)
    } else {
        x.powf(exponent)
    }
}

/// The derivative in x of y = x^exponent.
#[inline]
pub(super) fn power_derivative(x: f64, exponent: f64, y: f64) -> f64 {
    if y.is_normal() && x != 0.0 {
        exponent * (y / x)
    } else if exponent == 0.0 {
        0.0
    } else {
        exponent * power(x, exponent - 1.0)
    }
}

/// The second derivative in x of y = x^exponent.
#[inline]
pub(super) fn power_curvature(x: f64, exponent: f64, y: f64) -> f64 {
    let factor = exponent * (exponent - 1.0);
    if factor == 0.0 {
        0.0
    } else if y.is_normal() && x != 0.0 {
        factor * (y / x / x)
    } else {
        factor * power(x, exponent - 2.0)
    }
}

#[inline]
pub(super) fn choose(condition: f64, then: f64, otherwise: f64) -> f64 {
    if condition.is_nan() {
        f64::NAN
    } else if condition != 0.0 {
        then
    } else {
        otherwise
    }
}
