import contextlib
import os
import random
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

import dgflow
from harness import DATA, HEAT, distance

PKS = "@pks -cells 13,7 -t_end 1 -snapshots 5"
ENDLESS = f"{HEAT} -dt 1e-7 -t_end 100"


def assert_identical(run, unbroken):
    for name in ("history.csv", "solution.xdmf"):
        assert (run.folder / name).read_text() == (unbroken.folder / name).read_text()
    for ours, theirs in zip(run.snapshots(), unbroken.snapshots(), strict=True):
        assert all(np.array_equal(ours[field], theirs[field]) for field in theirs.fields)


@pytest.mark.parametrize(
    ("options", "ranks"),
    [
        (PKS, 1),
        (f"{PKS} -boundary periodic", 2),
        (f"{PKS} -stepping cfl -t_end 0.3", 1),
        (f"{PKS} -dt 1e-3 -t_end 0.1", 3),
        pytest.param(f"{PKS} -dt 1e-3", 3, marks=pytest.mark.long),
        ("@cell_sorting -cells 8 -t_end 5 -snapshots 3", 1),
        pytest.param("@cell_sorting -cells 8 -t_end 5 -snapshots 3", 2, marks=pytest.mark.long),
        ("@saturation -t_end 3", 1),
        ("@superlinear_supercritical", 1),
    ],
)
def test_a_restart_equals_the_unbroken_run_bit_for_bit(solver, options, ranks):
    unbroken = solver.run(options, ranks)
    stops = [unbroken.summary["steps"] * n // 10 for n in (1, 6, 9)]
    solver.run(f"{options} -ts_max_steps {stops[0]}", ranks, "interrupted", "out")
    solver.run(f"{options} -restart out -ts_max_steps {stops[1]}", ranks, "interrupted", "out")
    solver.run(f"-restart out/checkpoint.h5 -ts_max_steps {stops[2]}", ranks, "interrupted", "out")
    assert_identical(solver.run("-restart out", ranks, output="elsewhere"), unbroken)


@pytest.mark.parametrize(("stepping", "tolerance"), [("-dt 1e-3 -t_end 0.1", 1e-11), ("", 1e-4)])
@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.long)])
def test_a_restart_on_other_ranks(solver, ranks, stepping, tolerance):
    unbroken = solver.run(f"{PKS} {stepping}", 2)
    half = solver.run(
        f"{PKS} {stepping} -ts_max_steps {unbroken.summary['steps'] // 2}", 2, "interrupted"
    )
    resumed = solver.run(f"-restart {half.folder}", ranks)
    assert distance(resumed.final["rho"], unbroken.final["rho"]) <= tolerance


def test_a_later_end_extends_a_finished_run(solver):
    solver.run(f"{HEAT} -dt 1e-4 -snapshots 4", output="out")
    assert solver.call("-restart out -t_end 0.2").returncode == 0
    run, whole = dgflow.load("out"), solver.run(f"{HEAT} -dt 1e-4 -t_end 0.2")
    assert (
        distance([s.time for s in run.snapshots()], [0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2]) < 1e-15
    )
    assert np.all(np.diff(run.history["time"]) > 0)
    assert distance(run.final["rho"], whole.final["rho"]) <= 1e-13


def test_a_run_of_length_zero_can_be_extended(solver):
    empty = solver.run(f"{PKS} -t_end 0")
    assert (
        distance(
            solver.run(f"-restart {empty.folder} -t_end 1").final["rho"],
            solver.run(PKS).final["rho"],
        )
        <= 1e-4
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("-cells 11", "-cells is 11 here and 10 in the checkpoint"),
        ("-degree 3", "-degree"),
        ("-param_k 3", "-param_k is 3 here and 2"),
        ("-boundary periodic", "-boundary"),
        ("-t_end 0.05", "before the checkpoint"),
    ],
)
def test_a_restart_under_another_problem_is_refused(solver, change, cause):
    run = solver.run(f"{HEAT} -param_k 2 -confinement k*x", output="out")
    before = {path: path.read_bytes() for path in run.folder.iterdir()}
    assert cause in solver.refusal(f"-restart out {change}")
    assert before == {path: path.read_bytes() for path in run.folder.iterdir()}


def test_a_formula_that_means_the_same_is_no_other_problem(solver):
    solver.run(f"{HEAT} -confinement 2*x", output="out")
    assert solver.run("-restart out -confinement 'x * 2.0' -t_end 0.2").summary["time"] == 0.2


def test_files_that_are_no_checkpoint(solver):
    run = solver.run(HEAT, output="out")
    assert "-initial_file" in solver.refusal("-restart out/snapshot_0001.h5")
    assert "cannot read" in solver.refusal("-restart absent")
    Path("short.h5").write_bytes((run.folder / "checkpoint.h5").read_bytes()[:-100])
    assert "truncated" in solver.refusal("-restart short.h5", ranks=2)
    with h5py.File("out/checkpoint.h5", "r+") as file:
        file.attrs["format_version"] = 99
    assert "format_version 99" in solver.refusal("-restart out")


def test_flipped_bits_are_refused_or_harmless(solver):
    half = solver.run(f"{PKS} -t_end 0.1 -ts_max_steps 20", status="interrupted")
    expected = solver.run(f"-restart {half.folder}")
    intact, draw, refusals = (half.folder / "checkpoint.h5").read_bytes(), random.Random(5), 0
    for trial in range(40):
        damaged = bytearray(intact)
        damaged[draw.randrange(len(intact))] ^= 1 << draw.randrange(8)
        Path("damaged.h5").write_bytes(damaged)
        done = solver.call(
            f"-restart damaged.h5 -output out_{trial}", 2 if trial % 8 == 0 else 1, 60
        )
        if done.returncode == 0:
            assert distance(dgflow.load(f"out_{trial}").final["rho"], expected.final["rho"]) <= 1e-9
        else:
            assert done.returncode == 2 and done.stderr.count("damaged.h5 is damaged") == 1, (
                done.stderr
            )
            refusals += 1
    assert refusals >= 30


def test_format_1_still_opens(solver):
    """tests/data/README.md says how the files were made."""
    shutil.copytree(DATA / "format_1", "old")
    stored = dgflow.read_snapshot("old/snapshot_0001.h5")
    resumed = solver.run("-restart old/checkpoint.h5")
    fresh = solver.run("-options_file old/case.opts")
    assert resumed.final.errors_against(fresh.final)[0] <= 1e-4 * fresh.summary["mass"]
    assert resumed.history["time"][0] == 0 and len(resumed.snapshot_paths) == 3
    moved = solver.run("-options_file old/case.opts -initial_file old/snapshot_0001.h5 -t_end 0")
    assert distance(moved.final["rho"], stored["rho"]) <= 1e-13


@pytest.mark.parametrize(
    ("case", "status", "results"),
    [
        ("continuation", "steady", ["energy", "max"]),
        ("moving_mesh", "finished", ["energy"]),
        ("field_and_wall", "finished", ["energy", "escaped_left"]),
    ],
)
def test_a_stored_checkpoint_goes_on(solver, case, status, results):
    """tests/data/README.md says how the files were made."""
    shutil.copytree(DATA / case, "old")
    resumed = solver.run("-restart old/checkpoint.h5", status=status)
    fresh = solver.run("-options_file old/case.opts", status=status)
    for name in ("mass", *results):
        assert resumed.summary[name] == pytest.approx(fresh.summary[name], rel=1e-3), name
    if case == "continuation":
        [point] = resumed.bifurcations
        assert point["kind"] == "branch" and point["parameter"] == pytest.approx(2)
        assert [branch["parameter"][-1] for branch in resumed.branches] == [2.1, 2.1]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def family(process):
    """The launcher and its ranks."""
    children = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [*(int(pid) for path in children for pid in path.read_text().split()), process.pid]


def kill(process):
    if process.poll() is None:
        members = family(process)
        for pid in members:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        process.wait()
        wait_for(lambda: not any(Path(f"/proc/{pid}/fd/1").exists() for pid in members))


@contextlib.contextmanager
def started(solver, options, ranks=1):
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(solver.command(options, ranks), stdin=quiet, stdout=quiet)
    try:
        yield process
    finally:
        kill(process)


@pytest.mark.parametrize(
    ("sent", "ranks"), [(signal.SIGUSR1, 1), (signal.SIGTERM, 1), (signal.SIGUSR1, 2)]
)
def test_signals_end_with_a_checkpoint(solver, sent, ranks):
    with started(solver, f"{ENDLESS} -output out", ranks) as process:
        wait_for(Path("out/snapshot_0000.h5").exists)
        process.send_signal(sent)
        assert process.wait(60) == 0
    run = dgflow.load("out")
    assert (run.summary["status"], run.summary["interrupted_by"]) == ("interrupted", "signal")
    assert run.final.time == run.summary["time"] > 0


def test_the_wall_time_ends_with_a_checkpoint(solver):
    run = solver.run(f"{ENDLESS} -max_wall_time 00:00:01", 2, "interrupted")
    assert (
        run.summary["interrupted_by"] == "max_wall_time" and run.final.time == run.summary["time"]
    )


def test_a_folder_in_use_is_refused(solver):
    with started(solver, f"{ENDLESS} -output out"):
        wait_for(Path("out/snapshot_0000.h5").exists)
        assert "in use by another run" in solver.refusal(f"{HEAT} -output out -overwrite", ranks=2)
        assert dgflow.load("out").snapshot(0).time == 0


@pytest.mark.parametrize("kills", [2, pytest.param(50, marks=pytest.mark.long)])
def test_nothing_is_lost_to_sigkill(solver, kills):
    """A checkpoint is written at every step, and every other kill waits for a file to be open."""
    options, draw = "@pks -cells 13,7 -t_end 1 -snapshots 60", random.Random(kills)
    unbroken = {ranks: solver.run(options, ranks) for ranks in (1, 2)[: kills // 2]}
    for trial in range(kills):
        ranks, folder = 1 + trial // 2 % 2, Path(f"out_{trial}")
        with started(
            solver, f"{options} -checkpoint_interval 1e-9 -output {folder}", ranks
        ) as process:
            wait_for((folder / "checkpoint.h5").exists)
            time.sleep(draw.uniform(0, 0.5))
            if trial % 2:
                wait_for(lambda f=folder: any(f.glob("*part")) or process.poll() is not None)
        assert all(np.isfinite(s["rho"]).all() for s in dgflow.load(folder).snapshots())
        resumed = solver.run(f"-restart {folder} -checkpoint_interval 600", ranks, output=folder)
        assert_identical(resumed, unbroken[ranks])
        assert not any(folder.glob("*part*"))
