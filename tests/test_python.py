"""dgflow.solve, without files."""

import gc
import math
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

import dgflow
from harness import HEAT, ROOT, distance

pytestmark = pytest.mark.usefixtures("solver")
KEYWORDS = dict(domain=(-1, 1), cells=10, internal_potential="log(rho)", initial="1+x^2", t_end=0.1)
PLANE = dict(domain=((0, 3), (-1, 1)), cells=(6, 4), t_end=0)


def solve(**keywords):
    return dgflow.solve(**KEYWORDS | keywords)


@pytest.mark.parametrize("ranks", [1, 2])
def test_keywords_are_the_options(solver, ranks):
    run = solve(
        confinement="-a", drift_x="-x", params={"a": np.float64(0.5)}, overwrite=True, ranks=ranks
    )
    typed = solver.run(f"{HEAT} -confinement=-0.5 -drift_x=-x", ranks)
    assert np.array_equal(run.final["xi"], typed.final["xi"]) and run.summary["ranks"] == ranks
    assert re.fullmatch(r"<dgflow.Run finished at t = 0.1, \d+ steps, mass 2.66667, .*>", repr(run))


def test_keywords_override_words_and_words_a_file():
    run = dgflow.solve(ROOT / "input/heat_log.opts", "out", "-cells", 7, "-t_end", 1, t_end=0.01)
    assert (run.folder, run.final.axes[0].cells, run.final.time) == (Path("out"), 7, 0.01)


def test_the_temporary_folder_lives_as_long_as_the_run():
    first = solve()
    second, folder = dgflow.solve(restart=first, t_end=0.2), first.folder
    del first
    gc.collect()
    assert not folder.exists() and not os.listdir()
    assert second.snapshot(0).time == 0 and second.final.time == 0.2


def test_an_array_holds_cell_averages_and_gives_the_cells():
    averages = np.arange(6).reshape(2, 3)
    run = dgflow.solve(domain=(0, 1, 0, 1), initial=averages, t_end=0)
    assert np.array_equal(run.final["rho"][1::3, 1::3], averages)


@pytest.mark.parametrize("exp", [np.exp, math.exp])
def test_a_function_is_treated_like_its_formula(exp):
    mesh = dict(domain=(0, 2), cells=12, mesh_x="s^2", t_end=0)
    typed = dgflow.solve(**mesh, initial="exp(-x)").final
    assert (
        distance(dgflow.solve(**mesh, initial=lambda x: exp(-x)).final["rho"], typed["rho"])
        <= 1e-13
    )


def test_functions_with_jumps_keep_their_mass_and_bounds():
    run = dgflow.solve(
        **PLANE,
        species=["a", "b"],
        a_initial=lambda x, y: (x < 1) & (y > 0),
        b_initial=lambda x, y: (x - 2) ** 2 + y**2 < 0.5,
        ranks=2,
        da_processors_x=2,
    )
    a, b = (run.summary["species"][name] for name in "ab")
    assert distance(a["mass"], 1) <= 1e-13 and distance(b["mass"], np.pi / 2) <= 1e-4
    assert run.summary["min"] >= 0 and run.summary["max"] <= 1 + 1e-13


def test_arrays_become_tables_and_the_run_can_be_repeated(solver):
    x, y = np.linspace(0, 3, 4), np.linspace(-1, 1, 3)
    tables = {"U": (x, y, np.outer(y, x)), "g": np.column_stack([x, 2 * x])}
    run = dgflow.solve(**PLANE, tables=tables, confinement="U(x,y) + g(x)", initial=1, output="out")
    x, y = run.final.positions
    assert distance(run.final["xi"], x * y + 2 * x) <= 1e-14
    assert np.array_equal(solver.run("out/resolved.opts").final["xi"], run.final["xi"])


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        (dict(cell=3), "^unknown option -cell; the nearest valid one is -cells"),
        (dict(cells=0, ranks=2), "^-cells must be a whole number"),
        (dict(cells=0, initial=abs), "^-cells must be a whole number"),
        (dict(initial=np.ones(7)), "mesh needs 1 row"),
        (dict(initial=lambda x: x), "negative"),
        (dict(initial=["a"]), "no array of real numbers"),
        (dict(confinement=np.sin), "Give a formula"),
        (dict(tables={"U": ([0, 1], [1, 2, 3])}), "shape"),
        (dict(params={"a b": 1}), "no option"),
        (dict(ranks=0), "ranks must"),
    ],
)
def test_bad_input_is_a_value_error(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        solve(**keywords)


def test_warnings_are_python_warnings():
    with pytest.warns(dgflow.DgflowWarning, match="-param_spare is used in no formula") as caught:
        run = solve(params={"spare": 1})
    assert caught[0].filename == __file__ and "1 warning" in repr(run)


def test_the_progress_bar_reaches_the_end(capsys):
    solve()
    assert capsys.readouterr().err == ""
    solve(progress=True)
    assert "t = 0.1 of 0.1 100%" in capsys.readouterr().err


@pytest.mark.parametrize("ranks", [1, 2])
def test_ctrl_c_leaves_a_checkpoint(tmp_path, ranks):
    script = (
        "import dgflow, signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"dgflow.solve(**{KEYWORDS | dict(t_end=1e4, dt=1e-5, max_wall_time=60)}, ranks={ranks})"
    )
    how = dict(env=os.environ | {"TMPDIR": str(tmp_path)}, start_new_session=True, text=True)
    python = subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, **how)
    while python.poll() is None and not list(tmp_path.glob("dgflow_*/snapshot_0000.h5")):
        time.sleep(0.05)
    os.killpg(python.pid, signal.SIGINT)
    folder = re.search("restart='(.*)'", python.communicate(timeout=60)[1])[1]
    stopped = dgflow.load(folder)
    assert stopped.summary["interrupted_by"] == "signal"
    assert (
        dgflow.solve(restart=folder, t_end=stopped.final.time + 1e-4).summary["steps"]
        > stopped.summary["steps"]
    )


@pytest.mark.parametrize(("keywords", "curves"), [({}, 6), (PLANE | dict(t_end=0.1), 0)])
def test_a_run_draws_itself(keywords, curves):
    axes = solve(**keywords).plot("run.png").axes[0]
    assert (len(axes.lines), len(axes.images)) == (curves, not curves) and Path("run.png").exists()


def test_the_notebook_runs():
    notebook = nbformat.read(ROOT / "docs/double_well.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=120).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    assert float(re.search(r"L1 distance: (\S+)", printed)[1]) <= 1e-3 and "Warning" not in printed
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
