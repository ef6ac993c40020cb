"""Prints errors and orders under mesh refinement, against -exact or else against a finer run."""

import argparse

import numpy as np

from dgflow.command import Row, report_table, run_command, study_parser, whole_numbers
from dgflow.errors import DgflowError
from dgflow.launch import cells_option, count_cells
from dgflow.run import Run
from dgflow.snapshot import Array
from dgflow.solver import solve

NORMS = ("l1", "l2", "linf")


def errors_of(run: Run, reference: Run | None) -> Array:
    """Species add up as in summary.json."""
    if reference is None:
        return np.array([run.summary[f"error_{norm}"] for norm in NORMS], dtype=float)
    each = np.array([run.final.errors_against(reference.final, s) for s in run.final.species])
    return np.array([each[:, 0].sum(), np.linalg.norm(each[:, 1]), each[:, 2].max()])


def rows_of(runs: list[Run], reference: Run | None) -> list[Row]:
    errors = [errors_of(run, reference) for run in runs]
    cells = [run.final.axes[0].cells for run in runs]
    rows: list[Row] = []
    for n, run in enumerate(runs):
        row: dict[str, float | None] = {"degree": run.final.axes[0].degree, "cells": cells[n]}
        for norm, error, coarser in zip(NORMS, errors[n], errors[n - 1], strict=True):
            row[norm], row[f"order_{norm}"] = float(error), None
            if n and error > 0 and coarser > 0:
                row[f"order_{norm}"] = np.log(coarser / error) / np.log(cells[n] / cells[n - 1])
        rows.append(row)
    return rows


def study(arguments: argparse.Namespace) -> None:
    shape = count_cells(arguments.options_file, *arguments.overrides)
    counts = sorted(set(arguments.cells or [shape[0], 2 * shape[0], 4 * shape[0]]))

    def run(cells: int, degree: int | None) -> Run:
        options = [*arguments.overrides, *cells_option(shape, cells / shape[0])]
        options += ["-snapshots", 0, "-overwrite", *(["-degree", degree] if degree else [])]
        name = f"degree_{degree}_cells_{cells}" if degree else f"cells_{cells}"
        done = solve(
            arguments.options_file, arguments.output / name, *options, ranks=arguments.ranks
        )
        if done.summary["status"] == "interrupted":
            raise DgflowError(f"{done.folder} was interrupted. Remove the limit that stopped it.")
        return done

    series = [[run(cells, degree) for cells in counts] for degree in arguments.degrees or [None]]
    reference = None
    if (
        arguments.reference_cells
        or arguments.reference_degree
        or "error_l1" not in series[0][0].summary
    ):
        degree = arguments.reference_degree or max(s[0].final.axes[0].degree for s in series)
        reference = run(arguments.reference_cells or 4 * counts[-1], degree)
    print(f"errors against {reference.folder if reference else '-exact'}")
    rows = [row for runs in series for row in rows_of(runs, reference)]
    report_table(rows, arguments.output / "convergence.csv")


def main() -> None:
    parser = study_parser(__doc__, "convergence.out")
    parser.add_argument("--cells", type=whole_numbers, help="along x; default: n,2n,4n of the file")
    parser.add_argument("--degrees", type=whole_numbers, help="default: that of the file")
    parser.add_argument("--reference-cells", type=int, help="default: 4 times the finest")
    parser.add_argument("--reference-degree", type=int, help="default: the highest")
    parser.add_argument("--ranks", type=int, default=1)
    run_command(parser, study)
