"""The result files."""

import json
import shlex
import xml.etree.ElementTree as xml
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

from harness import HEAT, ROOT, distance, shell

SMALL = "@pks -cells 6,4 -degree 3 -t_end 0.05 -snapshots 2"


@pytest.mark.parametrize("ranks", [1, 4])
def test_snapshots(solver, ranks):
    run = solver.run(SMALL, ranks)
    with h5py.File(run.folder / "snapshot_0002.h5") as file:
        assert file["rho"].shape == file["xi"].shape == (16, 24)
        assert (file.attrs["time"], file.attrs["format_version"]) == (0.05, 1)
        assert file.attrs["degree"] == 3 and file.attrs["interaction"] == b"log(r)/(2*pi)"
        assert file["x"][3] == file["x"][4] and file["rho"].dims[0][0].name == "/y"
        mass = file["weight_y"][()] @ file["rho"][()] @ file["weight_x"][()]
    assert distance(mass, run.summary["mass"]) <= 1e-14
    with xarray.open_dataset(run.snapshot_paths[0], engine="h5netcdf") as data:
        assert data["rho"].dims == ("y", "x")


def test_summary_and_history(solver):
    run = solver.run(f"{SMALL} -exact 0")
    keys = (
        "status time steps rejected_steps rhs_evaluations convolutions mass energy min max "
        "second_moment wall_seconds solve_seconds ranks version error_l1 error_l2 error_linf"
    )
    assert set(keys.split()) <= set(run.summary)
    columns = "step,time,dt,mass,energy,dissipation,min,max,second_moment"
    assert list(run.history)[:9] == columns.split(",")
    assert all(
        run.history[key][-1] == run.summary[key] for key in ("time", "mass", "energy", "max")
    )
    assert distance(run.summary["error_l1"], run.summary["mass"]) <= 1e-14


def test_the_history_is_bounded(solver):
    run = solver.run(f"{HEAT} -dt 1e-6")
    assert run.summary["steps"] == 100000 and 200 <= len(run.history["time"]) <= 300


def test_no_snapshots(solver):
    names = {path.name for path in solver.run(f"{HEAT} -snapshots 0").folder.iterdir()}
    assert names == {"checkpoint.h5", "history.csv", "resolved.opts", "summary.json"}


def test_the_default_folder_is_named_after_the_options_file(solver):
    assert solver.call("@porous -t_end 0").returncode == 0
    assert Path("porous.out/summary.json").exists()


def test_earlier_results_are_moved_aside_unless_overwritten(solver):
    first = solver.run(f"{HEAT} -snapshots 5", output="out").snapshot_paths[5].read_bytes()
    Path("out/notes.txt").write_text("mine")
    assert len(solver.run(f"{HEAT} -snapshots 2", output="out").snapshot_paths) == 3
    assert Path("out/previous_1/snapshot_0005.h5").read_bytes() == first
    assert len(solver.run(f"{HEAT} -snapshots 1 -overwrite", output="out").snapshot_paths) == 2
    assert not Path("out/previous_2").exists() and Path("out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("ranks", [1, 2])
def test_awkward_paths_stay_text(solver, ranks):
    folder = "a \"b\" & <c>, 'd' #$e\\ \u00e9/run: 1"
    run = solver.run(f"{HEAT} -source 'sqrt(0.05-t)'", ranks, status="failed", output=folder)
    assert "NaN" in json.loads((run.folder / "summary.json").read_text())["message"]
    assert xml.parse(run.folder / "solution.xdmf").findall(".//Time")
    assert (
        solver.call(f"-options_file {shlex.quote(folder)}/resolved.opts -t_end 0.01").returncode
        == 0
    )
    assert (run.folder / "previous_1/summary.json").exists()


def test_the_time_series_points_at_the_snapshots(solver):
    run = solver.run("@cell_sorting -cells 3,2 -t_end 0.01 -snapshots 2")
    grids = xml.parse(run.folder / "solution.xdmf").findall(".//Grid[@GridType='Uniform']")
    assert [float(grid.find("Time").get("Value")) for grid in grids] == [0, 0.005, 0.01]
    items = [item for grid in grids for item in grid.findall(".//DataItem[@Format='HDF']")]
    assert len(items) == 3 * 6
    for item in items:
        name, array = item.text.split(":")
        with h5py.File(run.folder / name) as file:
            assert file[array].size == np.prod([int(n) for n in item.get("Dimensions").split()])


@pytest.mark.long
@pytest.mark.parametrize("domain", ["-2,2", "-2,2,-2,3"])
def test_paraview_shows_the_logged_range(solver, domain):
    options = f"-domain {domain} -cells 9 -degree 4 -internal_energy rho^2 -initial r<1 -t_end 0.1"
    run = solver.run(f"{options} -snapshots 2")
    script = ROOT / "tests/paraview_range.py"
    lines = shell(f"timeout -s KILL 120 pvpython {script} {run.folder}/solution.xdmf").splitlines()
    seen = [json.loads(line) for line in lines if line.startswith("{")]
    assert len(seen) == 2
    for reader in seen:
        assert reader["times"] == [0, 0.05, 0.1]
        assert reader["range"] == [run.summary["min"], run.summary["max"]]
        assert distance(reader["integral"], run.summary["mass"]) <= 0.02
