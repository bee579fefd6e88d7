//! Processor time, which other work on the machine disturbs less than time by the wall.

use std::hint::black_box;

use cpu_time::ProcessTime;

/// Short work is repeated for this many seconds.
const PATIENCE: f64 = 0.01;

/// The seconds of the fastest run, and what the last gave.
pub fn fastest<T>(mut work: impl FnMut() -> T) -> (f64, T) {
    let (began, mut least) = (ProcessTime::now(), f64::INFINITY);
    loop {
        let start = ProcessTime::now();
        let outcome = black_box(work());
        least = least.min(start.elapsed().as_secs_f64());
        if began.elapsed().as_secs_f64() >= PATIENCE {
            return (least, outcome);
        }
    }
}
