//! A search for a step length that lowers the merit function enough, by safeguarded cubic or
//! quadratic interpolation. It knows nothing of the problem: the caller evaluates each trial.

/// The share of the first-order decrease that a step must achieve.
const SUFFICIENT_DECREASE: f64 = 1e-4;

/// More trials than this show that the direction is no good.
const TRIALS: usize = 25;

/// A tolerance from this one up asks for no more than a sufficient decrease.
const LOOSE: f64 = 0.9;

/// The share of a step that is tried next when the functions are undefined at its end.
const BACKOFF: f64 = 0.25;

/// The merit function at one step length.
#[derive(Clone, Copy, Debug)]
pub(in crate::nlp) struct Trial {
    pub length: f64,
    /// Infinite where the functions are undefined or the step is not allowed.
    pub value: f64,
    pub slope: Option<f64>,
}

/// What to do next.
#[derive(Debug, PartialEq)]
pub(in crate::nlp) enum Advice {
    Try(f64),
    Accept(f64),
    Fail,
}

pub(in crate::nlp) struct LineSearch {
    start: Trial,
    /// The best trial that lowered the merit function enough, or the start.
    best: Trial,
    /// A trial on the other side of a minimiser from `best`.
    bound: Option<Trial>,
    /// A step is accurate enough when its slope has fallen to this share of the first.
    tolerance: f64,
    /// The rounding error in a value.
    noise: f64,
    /// Shorter steps do not change x.
    shortest: f64,
    trials: usize,
}

impl LineSearch {
    pub fn new(value: f64, slope: f64, tolerance: f64, noise: f64, shortest: f64) -> Self {
        let start = Trial { length: 0.0, value, slope: Some(slope) };
        Self { start, best: start, bound: None, tolerance, noise, shortest, trials: 0 }
    }

    /// Takes in a trial. The first is the longest step allowed.
    pub fn judge(&mut self, trial: Trial) -> Advice {
        self.trials += 1;
        let first_slope = self.start.slope.unwrap_or_default();
        let change = trial.value - self.start.value;
        // Where rounding hides the decrease, the slopes can still show it.
        let hidden = change <= self.noise && -first_slope * trial.length <= 10.0 * self.noise;
        if hidden && trial.slope.is_none_or(|slope| slope <= -LOOSE * first_slope) {
            return Advice::Accept(trial.length);
        }
        if change <= SUFFICIENT_DECREASE * trial.length * first_slope
            && trial.value < self.best.value
        {
            // Without a derivative, the slope is that of the parabola through the two values.
            let slope = trial.slope.unwrap_or(2.0 * change / trial.length - first_slope);
            let blocked = self.bound.is_none_or(|bound| !bound.value.is_finite());
            if self.tolerance >= LOOSE
                || slope.abs() <= -self.tolerance * first_slope
                || (slope < 0.0 && blocked)
            {
                return Advice::Accept(trial.length);
            }
            if slope * (trial.length - self.best.length) > 0.0 {
                self.bound = Some(self.best);
            }
            self.best = Trial { slope: Some(slope), ..trial };
        } else {
            self.bound = Some(trial);
        }
        let bound = self.bound.unwrap_or(trial);
        let width = bound.length - self.best.length;
        let guessing = trial.slope.is_none() && self.best.length > 0.0 && self.trials > 3;
        if self.trials >= TRIALS || width.abs() <= self.shortest || guessing {
            return if self.best.length > 0.0 {
                Advice::Accept(self.best.length)
            } else {
                Advice::Fail
            };
        }
        let (least, most) = (
            if self.trials == 1 { 0.1 } else { 0.01 },
            if self.tolerance >= LOOSE { 0.5 } else { 0.9 },
        );
        let share = match minimiser(self.best, bound) {
            Some(length) => ((length - self.best.length) / width).clamp(least, most),
            None if bound.value.is_finite() => 0.5,
            None => BACKOFF,
        };
        Advice::Try(self.best.length + share * width)
    }
}

/// The minimiser of the cubic through two trials, or of the parabola if the second has no slope.
fn minimiser(from: Trial, to: Trial) -> Option<f64> {
    let width = to.length - from.length;
    let (rise, slope) = (to.value - from.value, from.slope? * width);
    let cubic = to.slope.map_or(0.0, |other| other * width + slope - 2.0 * rise);
    let square = rise - slope - cubic;
    let share = -slope / (square + (square * square - 3.0 * cubic * slope).sqrt());
    (rise.is_finite() && share > 0.0 && share.is_finite()).then_some(from.length + share * width)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Searches f from 0, and returns the accepted length and the number of trials.
    fn search(f: impl Fn(f64) -> (f64, f64), tolerance: f64, slopes: bool) -> (Option<f64>, usize) {
        let mut search = LineSearch::new(f(0.0).0, f(0.0).1, tolerance, 0.0, 1e-14);
        let mut length = 1.0;
        loop {
            let (value, slope) = f(length);
            match search.judge(Trial { length, value, slope: slopes.then_some(slope) }) {
                Advice::Try(next) => length = next,
                Advice::Accept(length) => return (Some(length), search.trials),
                Advice::Fail => return (None, search.trials),
            }
        }
    }

    #[test]
    fn a_parabola_takes_one_interpolation() {
        for slopes in [true, false] {
            let (length, trials) = search(|a| ((a - 0.3).powi(2), 2.0 * (a - 0.3)), 0.9, slopes);
            assert!((length.unwrap() - 0.3).abs() < 1e-12 && trials == 2);
        }
    }

    #[test]
    fn a_tight_tolerance_gives_a_small_slope() {
        let f = |a: f64| ((5.0 * a).exp() - 40.0 * a, 5.0 * (5.0 * a).exp() - 40.0);
        assert!(f(search(f, 1e-3, true).0.unwrap()).1.abs() <= 35e-3);
    }

    #[test]
    fn backs_off_from_undefined_points_and_gives_up_uphill() {
        let walled = |a: f64| if a > 0.01 { (f64::INFINITY, 0.0) } else { (-a, -1.0) };
        assert!(search(walled, 0.9, false).0.is_some_and(|length| length <= 0.01));
        assert_eq!(search(|a| (a, -1.0), 0.9, true).0, None);
    }
}
