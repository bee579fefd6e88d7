"""Runs problem sets beside the peers, checks every answer, and prints a table and a summary."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from superbasic._base.options import setting

from . import report
from .problems import Settings, files
from .solvers import SOLVERS
from .worker import Worker

PEERS = {
    "lp": ["highs"],
    "lp-infeasible": ["highs"],
    "qp": ["piqp", "highs"],
    "nlp-small": ["pounce", "ipopt", "ipopt-lbfgs", "slsqp"],
    "nlp-large": ["pounce", "ipopt"],
    "nlp-power": ["pounce", "ipopt"],
}


def _peers(text: str) -> list[str]:
    peers = [] if text == "none" else text.split(",")
    if unknown := [peer for peer in peers if peer not in SOLVERS]:
        raise argparse.ArgumentTypeError(f"{unknown[0]} is not one of {', '.join(SOLVERS)}")
    return peers


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("sets", nargs="+", choices=PEERS, metavar="SET", help=", ".join(PEERS))
    add("--data", type=Path, required=True, metavar="DIR", help="holds a folder for each set")
    add("--peers", type=_peers, metavar="A,B", help="'none', or a list; by default the set's own")
    add("--only", default="*", metavar="A,B*", help="run just these names or patterns")
    add("--skip", default="", metavar="A,B*", help="leave out these names or patterns")
    add("--limit", type=float, default=Settings.limit, help="seconds for a solve (%(default)s)")
    add(
        "--repeat",
        type=float,
        default=Settings.repeat,
        help="repeat a solve for this many seconds, and keep the best time (%(default)s)",
    )
    add("--high-accuracy", action="store_true", help="ask for and check 1e-9 on LPs and QPs")
    add("--no-derivatives", action="store_true", help="give superbasic and SLSQP no Jacobian")
    add(
        "--first-derivatives", action="store_true", help="give superbasic callbacks, and no Hessian"
    )
    add("--shuffle", action="store_true", help="permute the variables and rows")
    add(
        "--rescale",
        type=float,
        default=0.0,
        metavar="D",
        help="scale each variable and row by a random factor from 10^-D to 10^D",
    )
    add("--mixed-units", action="store_true", help="pose each problem in badly matched units")
    add("--seed", type=int, default=0, help="for --shuffle, --rescale and --mixed-units")
    add(
        "-o",
        "--option",
        type=setting,
        action="append",
        default=[],
        metavar="name=value",
        help="an option for superbasic",
    )
    add("--json", type=Path, metavar="FILE", help="also write every record to this file")
    return parser


def _run_set(name: str, arguments: argparse.Namespace, worker: Worker) -> dict[str, report.Records]:
    folder, nonlinear = arguments.data / name, name.startswith("nlp")
    if not (paths := files(folder, arguments.only, arguments.skip)):
        print(f"{name}: no problems to run in {folder}")
        return {}
    peers = PEERS[name] if arguments.peers is None else arguments.peers
    solvers = list(dict.fromkeys(["superbasic", *peers, *["callbacks"] * ("slsqp" in peers)]))
    known, results = report.references(folder), {}
    print(f"{name}\n{report.header(solvers, nonlinear)}")
    for problem, path in paths.items():
        results[problem] = {solver: worker.run(path, solver) for solver in solvers}
        print(report.line(problem, results[problem], known.get(problem, {}), nonlinear), flush=True)
    print(f"\n{report.summary(results, known)}\n", flush=True)
    return results


def main() -> None:
    arguments = _parser().parse_args()
    settings = Settings(
        limit=arguments.limit,
        repeat=arguments.repeat,
        high_accuracy=arguments.high_accuracy,
        derivatives=not arguments.no_derivatives,
        hessians=not arguments.first_derivatives,
        shuffle=arguments.shuffle,
        rescale=arguments.rescale,
        mixed_units=arguments.mixed_units,
        seed=arguments.seed,
        options=dict(arguments.option),
    )
    worker = Worker(settings)
    try:
        sets = {name: _run_set(name, arguments, worker) for name in arguments.sets}
    finally:
        worker.stop()
    if arguments.json:
        document = {"settings": settings, "sets": sets}
        arguments.json.write_text(json.dumps(document, default=asdict, indent=1) + "\n")


if __name__ == "__main__":
    main()
