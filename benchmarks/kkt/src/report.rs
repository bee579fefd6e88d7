//! The tables. Every ratio is ours over the peer's, so below one is better for superbasic.

use std::ops::Range;

use crate::orderings::{Costs, MEASURES};
use crate::solvers::{Outcome, STAGES};

const CLASSES: [(&str, Range<usize>); 4] = [
    ("all", 0..usize::MAX),
    ("order < 1,000", 0..1000),
    ("1,000 to 10,000", 1000..10_000),
    ("order >= 10,000", 10_000..usize::MAX),
];

/// Nested dissection is listed where it leaves at most this share of our operations.
const CLEAR_GAIN: f64 = 0.7;

/// What was measured on one problem.
pub struct Case<T> {
    pub name: String,
    pub order: usize,
    pub found: T,
}

/// Our outcome and the peer's. A method that failed has none.
pub type Pair<'a> = Case<[Option<&'a Outcome>; 2]>;

/// For each class of size and each measure, the geometric mean of the ratios, and the worst.
fn ratios<T>(cases: &[Case<T>], measures: &[&str], ratio: impl Fn(&T, usize) -> Option<f64>) {
    println!(
        "| Size | Cases | {} |\n|{}",
        measures.join(" | "),
        " --- |".repeat(measures.len() + 2)
    );
    for (class, orders) in CLASSES {
        let members = cases.iter().filter(|case| orders.contains(&case.order));
        let (mut cells, mut count) = (String::new(), 0);
        for k in 0..measures.len() {
            let found = members.clone().filter_map(|c| Some((ratio(&c.found, k)?, &c.name)));
            let Some((worst, name)) = found.clone().max_by(|a, b| a.0.total_cmp(&b.0)) else {
                break;
            };
            count = found.clone().count();
            let mean = (found.map(|entry| entry.0.ln()).sum::<f64>() / count as f64).exp();
            cells += &format!(" {mean:.2} (worst {worst:.2}, {name}) |");
        }
        if count > 0 {
            println!("| {class} | {count} |{cells}");
        }
    }
    println!();
}

pub fn factorisations(kind: &str, names: [&str; 2], pairs: &[Pair]) {
    println!("## {kind}: {} over {}\n", names[0], names[1]);
    ratios(pairs, &STAGES, |&[ours, peer], k| Some(ours?.seconds[k] / peer?.seconds[k]));
    for (side, method) in names.into_iter().enumerate() {
        let residual = |pair: &Pair| pair.found[side].map(|outcome| outcome.residual);
        let mut sorted = Vec::from_iter(pairs.iter().filter_map(|p| Some((residual(p)?, &p.name))));
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((worst, name)) = sorted.last() {
            let median = sorted[sorted.len() / 2].0;
            let poor = sorted.iter().filter(|entry| entry.0 > 1e-8).count();
            println!(
                "- {method}: median residual {median:.0e}, {poor} above 1e-8, worst {worst:.0e} ({name})"
            );
        }
        for pair in pairs.iter().filter(|pair| pair.found[side].is_none()) {
            println!("- {method} failed on {}", pair.name);
        }
    }
    let inertias = pairs.iter().filter_map(|Case { name, found: [ours, peer], .. }| {
        Some((name, (*ours)?.inertia?, (*peer)?.inertia?))
    });
    let (same, other): (Vec<_>, Vec<_>) = inertias.partition(|entry| entry.1 == entry.2);
    if !(same.is_empty() && other.is_empty()) {
        println!(
            "- The inertia (+, -, 0) is the same on {}, and not on {}",
            same.len(),
            other.len()
        );
        other.iter().for_each(|(name, ours, peer)| println!("  - {name}: {ours:?}, {peer:?}"));
    }
    println!();
}

pub fn orderings(cases: &[Case<Costs>]) {
    for (peer, name) in [(1, "feral-amd"), (2, "feral-metis")] {
        println!("## Our ordering over {name}\n");
        ratios(cases, &MEASURES, |costs, k| Some(costs[0][k] / costs[peer][k]));
    }
    println!("## Where nested dissection leaves at most {CLEAR_GAIN} of the operations\n");
    println!(
        "| Problem | Order | Our operations | Share left | Our ordering, s | Its ordering, s |"
    );
    println!("|{}", " --- |".repeat(6));
    for Case { name, order, found: [[_, ours, fast], _, [_, its, slow]] } in cases {
        let share = its / ours;
        if share <= CLEAR_GAIN {
            println!("| {name} | {order} | {ours:.1e} | {share:.2} | {fast:.4} | {slow:.4} |");
        }
    }
}
