"""The 120 error rows of Sun, Carrillo and Shu."""

import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import dgflow
from harness import DATA

NORMS = ("l1", "l2", "linf")
TABLES = {
    "advection": ("Advection without the limiter", "advection", "-limiter none"),
    "advection_limited": ("Advection with the limiter", "advection", ""),
    "heat_log": ("Heat equation, f = rho", "heat_log", ""),
    "heat_sqrt": ("Heat equation, f = sqrt(rho)", "heat_sqrt", ""),
    "kernel_smooth": ("Smooth kernel", "kernel_smooth", ""),
    "kernel_hat": ("Kernel with kinks", "kernel_hat", ""),
    "manufactured_2d": ("Two dimensions", "manufactured_2d", ""),
}
# Rows that carry the rounding error of the paper's own reference.
DIFFERING = {"kernel_smooth": {("3", "640"), ("4", "320")}, "kernel_hat": {("4", "320")}}
EXPLANATIONS = {
    "kernel_smooth": """
The rows that differ have errors as small as the rounding error of a reference on 1280 cells, where
two derivatives magnify the rounding of W*rho by 10^8. The paper's Linf is off ours by the same 6e-8
in every fine row, so its reference is off by that much at the centre.""",
    "kernel_hat": """
The row that differs is at the rounding error of the reference, as with the smooth kernel.""",
}
AGREEMENT = (
    "Our reference agrees with an independent run of degree 7 to {:.0e} in L1 and {:.0e} in Linf."
)
with (DATA / "paper_tables.csv").open() as file:
    ROWS = list(csv.DictReader(file))


def solve(solver, table, degree, cells):
    _, name, overrides = TABLES[table]
    options = f"@{name} {overrides} -degree {degree} -cells {cells} -snapshots 0"
    return solver.run(options, output=f"{degree}_{cells}")


def compare(solver, table, rows, reference_cells):
    """Our errors, and their gaps to the paper's as a share of what is allowed."""
    meshes = [(row["degree"], row["cells"]) for row in rows]
    has_exact = not table.startswith("kernel")
    with ThreadPoolExecutor(2) as pool:
        reference = None if has_exact else pool.submit(solve, solver, table, 4, reference_cells)
        runs = list(pool.map(lambda mesh: solve(solver, table, *mesh), meshes[::-1]))[::-1]
    printed = np.array([[row[norm] for norm in NORMS] for row in rows], dtype=float)
    if has_exact:
        ours = np.array([[run.summary[f"error_{norm}"] for norm in NORMS] for run in runs])
        return ours, np.abs(ours - printed) / (1e-4 * printed + 1e-11)
    ours = np.array([run.final.errors_against(reference.result().final) for run in runs])
    return ours, np.abs(ours - printed) / (0.03 * printed)


def error_of_reference(solver, name):
    other = solver.run(f"@{name} -degree 7 -cells 320 -dt 1e-5 -snapshots 0")
    return dgflow.load("4_1280").final.errors_against(other.final)


def test_all_rows_are_here():
    assert len(ROWS) == 120 and {row["table"] for row in ROWS} == set(TABLES)


@pytest.mark.parametrize("table", TABLES)
def test_coarse_rows(solver, table):
    finest = 10 if table == "manufactured_2d" else 40
    rows = [row for row in ROWS if row["table"] == table and int(row["cells"]) <= finest]
    _, gaps = compare(solver, table, rows, reference_cells=160)
    assert np.all(gaps <= 1)


@pytest.mark.long
@pytest.mark.parametrize("table", TABLES)
def test_whole_table(solver, section, table):
    title, name, overrides = TABLES[table]
    rows = [row for row in ROWS if row["table"] == table]
    ours, gaps = compare(solver, table, rows, reference_cells=1280)
    text = f"`input/{name}.opts{' ' if overrides else ''}{overrides}`"
    columns = ("k", "cells", "L1", "paper", "L2", "paper", "Linf", "paper", "share of allowance")
    section.begin(title, text, *columns)
    differing = set()
    for row, errors, gap in zip(rows, ours, gaps.max(axis=1), strict=True):
        pairs = [(f"{error:.5e}", row[norm]) for norm, error in zip(NORMS, errors, strict=True)]
        verdict = f"{gap:.2f}" + ("" if gap <= 1 else " **differs**")
        section.row(row["degree"], row["cells"], *sum(pairs, ()), verdict)
        differing |= set() if gap <= 1 else {(row["degree"], row["cells"])}
    assert differing <= DIFFERING.get(table, set())
    if differing:
        own = error_of_reference(solver, name)
        section.lines += [EXPLANATIONS[table], AGREEMENT.format(own[0], own[2])]
        assert np.all(own <= 0.1 * ours.min(axis=0))
