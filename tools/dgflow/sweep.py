"""Follows the steady state through one -param_ constant, and draws the bifurcation diagram."""

import argparse
from pathlib import Path

import numpy as np

from dgflow.command import Row, new_figure, report_table, run_command, save_figure, study_parser
from dgflow.errors import DgflowError
from dgflow.launch import check
from dgflow.run import Run
from dgflow.snapshot import Snapshot
from dgflow.solver import solve

QUANTITIES = ("order", "max", "min", "energy", "second_moment", "mass")


def order_parameter(snapshot: Snapshot) -> float:
    """The size of the first Fourier mode along x of the first species, per unit mass."""
    x, density = snapshot.positions[0], snapshot[None]
    phase = 2 * np.pi * x / np.ptp(x)
    mode = abs(np.sum(snapshot.weights * density * np.exp(1j * phase)))
    return float(mode / snapshot.integrate(density)) if density.any() else float("nan")


def parse_values(text: str) -> list[float]:
    if ":" not in text:
        return [float(word) for word in text.split(",")]
    first, last, count = text.split(":")
    if int(count) < 1:
        raise ValueError(text)
    return np.linspace(float(first), float(last), int(count)).tolist()


def describe(run: Run, parameter: str, value: float) -> Row:
    row = {parameter: value, "steady": int(run.summary["status"] == "steady")}
    row |= {"time": run.summary["time"], "order": order_parameter(run.final)}
    return row | {name: run.summary[name] for name in QUANTITIES[1:]}


def draw_diagram(rows: list[Row], parameter: str, quantity: str, path: Path) -> None:
    figure = new_figure(6, 4.2)
    axes = figure.subplots()
    x, y, steady = np.array([[r[parameter], r[quantity], r["steady"]] for r in rows], float).T
    axes.plot(x, y, color="0.7")
    axes.plot(x[steady == 1], y[steady == 1], "o", label="steady")
    if not steady.all():
        axes.plot(x[steady == 0], y[steady == 0], "x", label="still changing at -t_end")
    axes.set(xlabel=parameter, ylabel=quantity)
    axes.legend()
    save_figure(figure, path)


def sweep(arguments: argparse.Namespace) -> None:
    file, key, values = arguments.options_file, f"-param_{arguments.parameter}", arguments.values
    log = check(file, *arguments.overrides, key, values[0])
    if f"{key} is used in no formula".lower() in log.lower():
        raise DgflowError(f"no formula of {file} uses {arguments.parameter}. Check --parameter.")
    shared = [*arguments.overrides, "-snapshots", 0, "-overwrite"]
    if arguments.steady_tolerance or "steady below" not in log:
        shared += ["-steady_tolerance", arguments.steady_tolerance or 1e-8]
    rows: list[Row] = []
    start: list[object] = []
    for n, value in enumerate(values + values[-2::-1] if arguments.back else values):
        folder = arguments.output / f"point_{n:03d}"
        run = solve(file, folder, *shared, *start, key, repr(value), ranks=arguments.ranks)
        rows.append(describe(run, arguments.parameter, value))
        start = ["-initial_file", folder / "checkpoint.h5"]
    report_table(rows, arguments.output / "sweep.csv")
    draw_diagram(rows, arguments.parameter, arguments.quantity, arguments.output / "sweep.png")


def main() -> None:
    parser = study_parser(__doc__, "sweep.out")
    parser.add_argument("--parameter", required=True, help="the NAME of -param_NAME")
    parser.add_argument(
        "--values", type=parse_values, required=True, help="a,b,c or first:last:count"
    )
    parser.add_argument("--back", action="store_true", help="then go back, to show hysteresis")
    parser.add_argument("--quantity", choices=QUANTITIES, default="max", help="to draw")
    parser.add_argument("--steady-tolerance", type=float, help="default: the file's, or 1e-8")
    parser.add_argument("--ranks", type=int, default=1)
    run_command(parser, sweep)
