"""The Python package and its commands."""

import csv
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.optimize import brentq
from scipy.special import i0, i1

import dgflow
from dgflow.decay import fit_dissipation
from dgflow.scaling import read_events
from harness import HEAT, ROOT, distance, shell

BIN = Path(sys.executable).parent


def tool(command):
    return shell(f"PATH={BIN}:$PATH dgflow-{command}")


def read_table(path):
    with open(path) as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([row[name] or "nan" for row in rows], dtype=float) for name in rows[0]}


def test_the_polynomial_is_evaluated_anywhere(solver):
    options = "-domain 0,1,-1,2 -cells 3,4 -degree 3 -mesh_y s^2 -initial 9+x^3*y-y^3 -t_end 0"
    final = solver.run(options).final
    x, y = np.random.default_rng(1).uniform((0, -1), (1, 2), (5, 7, 2)).T
    assert distance(final.evaluate(x, y), 9 + x**3 * y - y**3) <= 1e-13
    (x, y), values = final.resample(6)
    assert distance(values, 9 + np.outer(y, x**3) - y[:, None] ** 3) <= 1e-13
    assert np.isnan(final.evaluate(1.1, 0)) and distance(final.evaluate(1, 2), 3) <= 1e-13


def test_export_to_xarray(solver):
    run = solver.run("@cell_sorting -cells 4,3 -t_end 0.1 -snapshots 2")
    data = run.to_xarray()
    assert data["a"].dims == ("time", "y", "x") and list(data["time"]) == [0, 0.05, 0.1]
    mass = (data["b"] * data["weight_x"] * data["weight_y"]).sum(["x", "y"])
    assert distance(mass, run.summary["species"]["b"]["mass"]) <= 1e-13


def test_the_decay_rate_is_found_without_a_window(solver):
    assert abs(dgflow.fit_decay(solver.run("@heat_log -t_end 12").history).rate - 2) <= 0.02
    unsettled = solver.run("@heat_log").history
    assert dgflow.fit_decay(unsettled) is None and abs(fit_dissipation(unsettled).rate - 2) <= 0.02


@pytest.mark.parametrize(
    ("options", "pictures"),
    [
        ("@porous -snapshots 3", "animation history profiles panel"),
        (
            "@cell_sorting -cells 6 -t_end 1 -snapshots 2",
            "animation history profiles heatmap panel",
        ),
        (f"{HEAT} -initial 0 -snapshots 0", "history profiles panel"),
    ],
)
def test_plot(solver, options, pictures):
    written = [
        line.removeprefix("wrote ")
        for line in tool(f"plot {solver.run(options).folder}").splitlines()
    ]
    assert [Path(path).stem for path in written] == pictures.split()
    assert all(np.ptp(Image.open(path).convert("L")) > 100 for path in written)


def test_plot_refuses_another_folder(solver):
    assert "no output folder" in shell(f"! {BIN}/dgflow-plot . 2>&1")


@pytest.mark.parametrize("against", ["", "--reference-cells 160 --reference-degree 4"])
def test_convergence(solver, against):
    tool(
        f"convergence {ROOT}/input/advection.opts --cells 20,40 --degrees 2,3 {against} -- "
        "-dt 2e-4 -limiter none"
    )
    table = read_table("convergence.out/convergence.csv")
    assert np.all(np.abs(table["order_l1"][[1, 3]] - [3, 4]) <= 0.25)


def test_convergence_without_an_exact_solution(solver):
    assert "degree_2_cells_160" in tool(
        f"convergence {ROOT}/input/kuramoto.opts --cells 20,40 -- -degree 2 -t_end 1 "
        "-tolerance 1e-9"
    )
    assert read_table("convergence.out/convergence.csv")["order_l1"][1] >= 2.7


def test_sweep_follows_the_kuramoto_branch(solver):
    tool(f"sweep {ROOT}/input/kuramoto.opts --parameter K --values 2.5:5:6 --quantity order")
    table = read_table("sweep.out/sweep.csv")
    exact = [brentq(lambda r, k=k: i1(k * r) / i0(k * r) - r, 0.1, 1) for k in table["K"]]
    assert list(table["K"]) == [2.5, 3, 3.5, 4, 4.5, 5] and table["steady"].all()
    assert np.all(np.abs(table["order"] - exact) <= 1e-6) and Path("sweep.out/sweep.png").exists()


def test_sweep_refuses_a_constant_that_is_not_used(solver):
    command = f"! {BIN}/dgflow-sweep {ROOT}/input/kuramoto.opts --parameter Q --values 1 2>&1"
    assert "no formula" in shell(command)


@pytest.mark.parametrize(
    ("kind", "nodes"),
    [("", [900, 900]), pytest.param("--weak", [900, 3600], marks=pytest.mark.long)],
)
def test_scaling(solver, kind, nodes):
    tool(f"scaling {ROOT}/input/pks.opts --ranks 1,4 --steps 10 {kind} -- -cells 10")
    table = read_table("scaling.out/scaling.csv")
    assert list(table["nodes"]) == nodes and table["efficiency"][0] == 1
    assert np.all(table["stage"] > 0) and np.all(table["convolution"] > 0) and table["halo"][1] > 0
    assert Path("scaling.out/scaling.png").exists()


@pytest.mark.long
def test_the_scaling_model_counts_the_messages_that_are_sent(solver):
    model = runpy.run_path(str(ROOT / "tools/bench/scaling_model.py"))
    options = (
        "@pks -cells 16 -da_processors_x 4 -dt 1e-6 -t_end 1e-6 -snapshots 0 "
        "-log_view :log.csv:ascii_csv"
    )
    calls = solver.run(options, 16).summary["convolutions"]
    values = np.array([model["redistribution"](16, 16, per_axis) for per_axis in (3, 2)])
    for column, expected in (("Num Messages", values > 0), ("Message Length", 8 * values)):
        at_both_ends = read_events(Path("log.csv"), column)["FFTRedistribute"]
        assert at_both_ends == 2 * calls * expected.sum()
