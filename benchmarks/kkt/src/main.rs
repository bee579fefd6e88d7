//! superbasic's symmetric factorisations and its ordering, beside those of feral and faer.
//!
//! Each argument is an LP or QP file, or a folder of them. The tables go to standard output, and
//! the seconds for each problem to standard error.

mod clock;
#[allow(dead_code, reason = "the solver uses more of these sources")]
mod kkt;
#[allow(dead_code, unused_imports, reason = "the solver uses more of these sources")]
#[path = "../../../rust/superbasic/src/linalg/mod.rs"]
mod linalg;
mod orderings;
mod report;
mod solvers;
mod system;

use std::error::Error;
use std::path::PathBuf;

use report::Case;
use solvers::Outcome;
use superbasic::Problem;
use system::{Kind, System};

type Method = fn(&System) -> Option<Outcome>;

const RUNS: [(Kind, &str, Method); 6] = [
    (Kind::QuasiDefinite, "Ldl", solvers::ldl),
    (Kind::QuasiDefinite, "faer", solvers::faer),
    (Kind::QuasiDefinite, "PivotedLdl", solvers::pivoted),
    (Kind::QuasiDefinite, "feral", solvers::feral),
    (Kind::Indefinite, "PivotedLdl", solvers::pivoted),
    (Kind::Indefinite, "feral", solvers::feral),
];

/// Ours and the peer, by their places in `RUNS`. faer's LDLᵀ cannot pivot past a zero block.
const COMPARISONS: [[usize; 2]; 5] = [[0, 1], [0, 3], [2, 1], [2, 3], [4, 5]];

fn files() -> Result<Vec<PathBuf>, Box<dyn Error>> {
    let mut files = Vec::new();
    for path in std::env::args_os().skip(1).map(PathBuf::from) {
        if path.is_dir() {
            path.read_dir()?.try_for_each(|entry| entry.map(|entry| files.push(entry.path())))?;
        } else {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

fn main() -> Result<(), Box<dyn Error>> {
    let (mut cases, mut orders) = (Vec::new(), Vec::new());
    for path in files()? {
        let problem = match superbasic::read(&path) {
            Ok(Problem::Quadratic(problem)) => problem,
            other => {
                let nonlinear = || format!("{}: it is no LP or QP", path.display());
                eprintln!("skipped {}", other.err().map_or_else(nonlinear, |e| e.to_string()));
                continue;
            }
        };
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let name = file.split('.').next().unwrap_or_default().to_owned();
        let build =
            |kind| System::new(&problem, kind).ok_or_else(|| format!("{name} is too large"));
        let (definite, indefinite) = (build(Kind::QuasiDefinite)?, build(Kind::Indefinite)?);
        let found = RUNS.map(|(kind, method, run)| {
            let outcome = run(if kind == Kind::Indefinite { &indefinite } else { &definite });
            let seconds = outcome.as_ref().map(|outcome| &outcome.seconds[..3]);
            eprintln!("{name} {kind:?} {method} {:.6?}", seconds.unwrap_or_default());
            outcome
        });
        let (order, costs) = (definite.order(), orderings::compare(&definite.upper));
        let costs = costs.ok_or_else(|| format!("an ordering failed on {name}"))?;
        orders.push(Case { name: name.clone(), order, found: costs });
        cases.push(Case { name, order, found });
    }
    if cases.is_empty() {
        return Err("give LP or QP files, or folders of them".into());
    }
    for sides in COMPARISONS {
        let pairs = Vec::from_iter(cases.iter().map(|Case { name, order, found }| Case {
            name: name.clone(),
            order: *order,
            found: sides.map(|k| found[k].as_ref()),
        }));
        report::factorisations(
            &format!("{:?}", RUNS[sides[0]].0),
            sides.map(|k| RUNS[k].1),
            &pairs,
        );
    }
    report::orderings(&orders);
    Ok(())
}
