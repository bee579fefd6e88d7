"""Models as their users write them, beside the fastest peer whose answer passes the check."""

from __future__ import annotations

import argparse
import zlib
from fnmatch import fnmatch
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from superbasic._base.options import setting

from .problems import Case, Settings, disguised
from .recipes import MODELS
from .worker import Record, Worker

PEERS = "highs,piqp,osqp,clarabel"


def build(path: Path, settings: Settings) -> Case:
    """The model that `path` names."""
    recipe, size = MODELS[path.name]
    random = np.random.default_rng([settings.seed, zlib.crc32(path.name.encode())])
    return disguised(path, recipe(random, size), settings)


def _cell(record: Record) -> str:
    if record.solved and record.seconds is not None:
        return f"{1000 * record.seconds:11.1f}"
    return f"{'wrong' if record.wrong else record.status[:10]:>11}"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.models", description=__doc__)
    add = parser.add_argument
    add("--only", default="*", metavar="A,B*", help="run just these names or patterns")
    add("--peers", default=PEERS, metavar="A,B", help="'none', or a list (%(default)s)")
    add("--limit", type=float, default=2.0, help="seconds for a solve (%(default)s)")
    add("--mixed-units", action="store_true", help="pose each model in badly matched units")
    add("--seed", type=int, default=0, help="for the models' data")
    add(
        "-o",
        "--option",
        type=setting,
        action="append",
        default=[],
        metavar="name=value",
        help="an option for superbasic",
    )
    return parser


def main() -> None:
    arguments = _parser().parse_args()
    peers = [] if arguments.peers == "none" else arguments.peers.split(",")
    patterns = arguments.only.split(",")
    names = [name for name in MODELS if any(fnmatch(name, pattern) for pattern in patterns)]
    settings = Settings(
        limit=arguments.limit,
        mixed_units=arguments.mixed_units,
        seed=arguments.seed,
        options=dict(arguments.option),
    )
    worker, solved, ratios = Worker(settings, build), 0, {}
    titles = "".join(f"{title:>11}" for title in ("iterations", "superbasic", *peers, "ratio"))
    print(f"{'milliseconds':22}{titles}")
    try:
        for name in names:
            ours, *theirs = (worker.run(Path(name), solver) for solver in ("superbasic", *peers))
            times = [record.seconds for record in theirs if record.solved and record.seconds]
            solved += ours.solved
            line = f"{name:22}{ours.iterations or 0:11}{''.join(map(_cell, (ours, *theirs)))}"
            if ours.solved and ours.seconds and times:
                ratios[name] = ours.seconds / min(times)
                line += f"{ratios[name]:11.2f}"
            print(line, flush=True)
    finally:
        worker.stop()
    print(f"\nsuperbasic solves {solved} of {len(names)}.")
    if ratios:
        mean, worst = geometric_mean(ratios.values()), max(ratios, key=ratios.__getitem__)
        print(f"Time over the best peer's: {mean:.2f}, and at worst {ratios[worst]:.2f} ({worst}).")


if __name__ == "__main__":
    main()
