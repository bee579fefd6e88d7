"""The table, with a line for each problem, and the summary under it."""

from __future__ import annotations

import csv
from pathlib import Path
from statistics import geometric_mean

from .solvers import OURS
from .worker import Record

# The records of one problem, by solver.
Records = dict[str, Record]
# An objective may be above the reference by this share of its size, and still agree with it.
AGREEMENT = 1e-4
_OBJECTIVE_COLUMNS = (
    "objective",
    "published_objective",
    "snopt_objective",
    "piqp_objective",
    "ipopt_objective",
)
_MOST_NAMED = 5
# The problems that take a peer longest get a ratio of their own.
_LONGEST = 20
# Memory is compared where either solver takes this many megabytes. Less is lost in the noise.
_LEAST_MEMORY = 5.0


def references(folder: Path) -> dict[str, dict[str, str]]:
    """The rows of a set's reference.csv, by problem."""
    if not (path := folder / "reference.csv").exists():
        return {}
    with path.open(newline="") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def _cell(value: object, width: int, form: str = "") -> str:
    return f"{'' if value is None else format(value, form):>{width}}"


def _verdict(record: Record) -> str:
    if record.wrong:
        return "FALSE OPTIMAL"
    return "ok" if record.solved else record.status


def header(solvers: list[str], nonlinear: bool) -> str:
    counts = f"{'majors':>7}{'evals':>7}{'SNOPT':>6}" if nonlinear else ""
    return (
        f"{'problem':<20}{'rows':>7}{'columns':>8}  {'outcome':<18}{'objective':>15}"
        f"{'vs ref':>9}{'primal':>8}{'dual':>8}{'iters':>8}{counts}{'seconds':>10}"
        + "".join(f"{solver:>15}" for solver in solvers[1:])
    )


def line(name: str, records: Records, reference: dict[str, str], nonlinear: bool) -> str:
    """Our run in full. For each other solver, its time if it solved the problem, or why not."""
    ours, *others = records.values()
    rows, columns = ours.shape or (None, None)
    known = next((float(reference[key]) for key in _OBJECTIVE_COLUMNS if reference.get(key)), None)
    gap = None if None in (known, ours.objective) else (ours.objective - known) / (1 + abs(known))
    cells = [f"{name:<20.20}", _cell(rows, 7), _cell(columns, 8), f"  {_verdict(ours):<18}"]
    cells += [_cell(ours.objective, 15, ".7e"), _cell(gap, 9, "+.0e")]
    cells += [_cell(ours.primal, 8, ".0e"), _cell(ours.dual, 8, ".0e"), _cell(ours.iterations, 8)]
    if nonlinear:
        cells += [_cell(ours.major_iterations, 7), _cell(ours.evaluations, 7)]
        cells.append(_cell(reference.get("snopt_evaluations"), 6))
    cells.append(_cell(ours.seconds, 10, ".5f"))
    cells += [_cell(r.seconds, 15, ".5f") if r.solved else f" {_verdict(r):>14.14}" for r in others]
    return "".join(cells)


def ratio_lines(label: str, ratios: dict[str, float]) -> list[str]:
    if not ratios:
        return []
    worst = sorted(ratios, key=ratios.__getitem__, reverse=True)[:_MOST_NAMED]
    named = ", ".join(f"{name} {ratios[name]:.3g}" for name in worst)
    return [f"{label}: {geometric_mean(ratios.values()):.3g} on {len(ratios)}; worst {named}"]


def _against_snopt(ours: dict[str, Record], known: dict[str, dict[str, str]]) -> list[str]:
    both = {
        name: (record, known[name])
        for name, record in ours.items()
        if record.solved and known.get(name, {}).get("snopt_status") == "optimal"
    }
    if not both:
        return []
    evaluations, worse = {}, []
    for name, (record, snopt) in both.items():
        if record.evaluations and (count := float(snopt["snopt_evaluations"] or 0)):
            evaluations[name] = record.evaluations / count
        objective = float(snopt["snopt_objective"])
        if record.objective > objective + AGREEMENT * max(1.0, abs(objective)):
            worse.append(name)
    share = f"{1 - len(worse) / len(both):.1%} of {len(both)}"
    agreement = f"objective no worse than SNOPT's: {share}; worse: {' '.join(worse) or 'none'}"
    return [*ratio_lines("evaluations over SNOPT's", evaluations), agreement]


def summary(results: dict[str, Records], known: dict[str, dict[str, str]]) -> str:
    solvers = list(next(iter(results.values())))
    runs = {solver: {name: results[name][solver] for name in results} for solver in solvers}
    lines = []
    for solver, records in runs.items():
        times = [record.seconds for record in records.values() if record.solved]
        wrong = [name for name, record in records.items() if record.wrong]
        text = f"{solver}: solved {len(times)} of {len(records)}"
        if times:
            text += f" in {sum(times):.3g} s (geometric mean {geometric_mean(times):.3g} s)"
        lines.append(f"{text}; false optimal {len(wrong)} {' '.join(wrong)}".rstrip())
    ours = runs["superbasic"]
    if unsolved := [name for name, record in ours.items() if not record.solved]:
        lines.append(f"not solved by superbasic: {' '.join(unsolved)}")
    for peer in (solver for solver in solvers if solver not in OURS):
        mine = runs["callbacks"] if peer == "slsqp" else ours
        both = [name for name in results if mine[name].solved and runs[peer][name].solved]
        ratios = {name: mine[name].seconds / runs[peer][name].seconds for name in both}
        lines += ratio_lines(f"time over {peer}'s", ratios)
        if len(both) > _LONGEST:
            longest = sorted(both, key=lambda name: runs[peer][name].seconds)[-_LONGEST:]
            lines += ratio_lines(f"  where {peer} takes longest", {n: ratios[n] for n in longest})
        sizes = {name: (mine[name].megabytes or 0, runs[peer][name].megabytes) for name in both}
        sizes = {name: a / b for name, (a, b) in sizes.items() if a and max(a, b) >= _LEAST_MEMORY}
        lines += ratio_lines(f"peak memory over {peer}'s", sizes)
    return "\n".join(lines + _against_snopt(ours, known))
