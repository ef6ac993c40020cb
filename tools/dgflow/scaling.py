"""Runs a strong or weak scaling study, and gives speed-up, efficiency and time by phase."""

import argparse
import csv
import os
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from dgflow.command import (
    Row,
    new_figure,
    report_table,
    run_command,
    save_figure,
    study_parser,
    whole_numbers,
)
from dgflow.errors import DgflowError
from dgflow.launch import cells_option, count_cells, execute
from dgflow.run import Run, load
from dgflow.solver import solve

PHASES = ("stage", "halo", "convolution", "reduction", "other")


def read_events(path: Path, column: str) -> dict[str, float]:
    """A column of PETSc's -log_view in CSV, summed over the ranks for each event."""
    totals: dict[str, float] = defaultdict(float)
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            if row[column]:
                totals[row["Event Name"]] += float(row[column])
    return totals


def time_by_phase(run: Run) -> dict[str, float]:
    """Mean seconds per rank. The halo is the waiting within a stage."""
    events = read_events(run.folder / "events.csv", "Time")
    stage, halo, convolution, reduction = (
        events[name] / run.summary["ranks"]
        for name in ("DGStage", "DGHalo", "Convolution", "StepReduction")
    )
    other = max(0, run.summary["solve_seconds"] - stage - convolution - reduction)
    return dict(zip(PHASES, (stage - halo, halo, convolution, reduction, other), strict=True))


def tabulate(runs: list[Run]) -> list[Row]:
    """Speed is nodes times right-hand sides per second, so runs of unequal length compare."""
    speeds = [
        s["nodes"] * s["rhs_evaluations"] / s["solve_seconds"] for s in (r.summary for r in runs)
    ]
    rows: list[Row] = []
    for run, speed in zip(runs, speeds, strict=True):
        ranks, speed_up = run.summary["ranks"], speed / speeds[0]
        row = {
            "ranks": ranks,
            "nodes": run.summary["nodes"],
            "seconds": run.summary["solve_seconds"],
        }
        row |= {"speed_up": speed_up, "efficiency": speed_up * runs[0].summary["ranks"] / ranks}
        rows.append(row | time_by_phase(run))
    return rows


def draw_study(rows: list[Row], title: str, path: Path) -> None:
    column = {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
    ranks, labels = column["ranks"], [f"{count:.0f}" for count in column["ranks"]]
    figure = new_figure(12, 3.8)
    figure.suptitle(title)
    speed, efficiency, phases = figure.subplots(1, 3)
    speed.loglog(ranks, ranks / ranks[0], "k:", label="ideal")
    speed.loglog(ranks, column["speed_up"], "o-", label="measured")
    speed.set(xlabel="ranks", title="speed-up")
    speed.legend()
    efficiency.semilogx(ranks, column["efficiency"], "o-")
    efficiency.set(xlabel="ranks", title="efficiency", ylim=(0, 1.1 * column["efficiency"].max()))
    for axes in (speed, efficiency):
        axes.set_xticks(ranks, labels)
        axes.set_xticks([], minor=True)
    for n, phase in enumerate(PHASES):
        phases.bar(labels, column[phase], bottom=sum(column[p] for p in PHASES[:n]), label=phase)
    phases.set(xlabel="ranks", title="seconds by phase")
    phases.legend(fontsize="small")
    save_figure(figure, path)


def submit(options_file: Path, folder: Path, options: list[object], ranks: int) -> Run:
    script = Path(os.environ.get("DGFLOW_JOBS", "jobs")) / "run.slurm"
    if not script.is_file():
        raise DgflowError(f"{script} was not found. Source jobs/site.sh first.")
    log = str(folder / "slurm.log").replace("%", "%%")
    sbatch = ["sbatch", "--wait", f"--ntasks={ranks}", f"--output={log}", script]
    execute([*sbatch, options_file, *options, "-output", folder])
    return load(folder)


def study(arguments: argparse.Namespace) -> None:
    counts = sorted(set(arguments.ranks))
    shape = count_cells(arguments.options_file, *arguments.overrides)
    if ":" in str(arguments.output):
        raise DgflowError("PETSc cannot log to a path with a colon. Choose another --output.")

    def run(ranks: int) -> Run:
        folder = arguments.output / f"ranks_{ranks}"
        folder.mkdir(parents=True, exist_ok=True)
        options = [*arguments.overrides, "-snapshots", 0, "-overwrite"]
        options += ["-ts_max_steps", arguments.steps]
        options += ["-log_view", f":{folder / 'events.csv'}:ascii_csv"]
        if arguments.weak:
            options += cells_option(shape, (ranks / counts[0]) ** (1 / len(shape)))
        if arguments.sbatch:
            return submit(arguments.options_file, folder, options, ranks)
        return solve(arguments.options_file, folder, *options, ranks=ranks)

    with ThreadPoolExecutor(len(counts) if arguments.sbatch else 1) as pool:
        rows = tabulate(list(pool.map(run, counts)))
    report_table(rows, arguments.output / "scaling.csv")
    title = f"{'weak' if arguments.weak else 'strong'} scaling of {arguments.options_file.name}"
    draw_study(rows, title.replace("$", r"\$"), arguments.output / "scaling.png")


def main() -> None:
    parser = study_parser(__doc__, "scaling.out")
    parser.add_argument("--ranks", type=whole_numbers, required=True, help="such as 1,2,4,8")
    parser.add_argument("--weak", action="store_true", help="keep the cells per rank, not the mesh")
    parser.add_argument("--steps", type=int, default=200, help="per run; default: %(default)s")
    parser.add_argument("--sbatch", action="store_true", help="one SLURM job per rank count")
    run_command(parser, study)
