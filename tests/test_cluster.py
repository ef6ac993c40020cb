"""What clusters do differently, as far as one machine can show it."""

import json
import os
import re
import shlex
import signal
import subprocess
import time
from pathlib import Path

import pytest

import dgflow
from harness import BUILD, HEAT, ROOT, shell

SLOW_SET_UP = "@pks -degree 6 -interaction abs(sin(20*r)) -initial 1 -output out"


def write_script(path, body):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(f"#!/bin/sh\n{body}\n")
    Path(path).chmod(0o755)


def start(solver, options, ranks=1):
    command = solver.command(options, ranks)
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    ("left", "own", "passed"),
    [
        ("1-02:03:04", "", "93694"),
        ("2:00", "", "61"),
        ("UNLIMITED", "", None),
        ("9:00", "-max_wall_time 5", None),
    ],
)
def test_a_job_stops_before_its_limit_without_a_signal(solver, left, own, passed):
    write_script("bin/squeue", f"echo 6 0:10; echo 7 {left}")
    Path("case.opts").write_text(own)
    job = (
        f"PATH=$PWD/bin:$PATH SLURM_JOB_ID=7 DGFLOW_JOBS={ROOT}/jobs DGFLOW_LAUNCHER='echo mpirun'"
    )
    words = shell(f"{job} bash {ROOT}/jobs/run.slurm case.opts").split()
    assert words[words.index("case.opts") + 1 :] == (["-max_wall_time", passed] if passed else [])


def test_a_folder_is_in_use_while_another_machine_renews_its_lock(solver):
    lock = Path("out/.dgflow.lock")
    lock.parent.mkdir()
    lock.write_text("elsewhere 1 0\n")
    second = start(solver, f"{HEAT} -output out")
    while second.poll() is None:
        lock.write_text(f"elsewhere 1 {time.monotonic_ns()}\n")
        time.sleep(0.1)
    assert second.returncode == 2 and os.listdir("out") == [lock.name]
    assert solver.run(HEAT, output="out").final.time == 0.1 and not lock.exists()


def test_a_run_renews_its_lock(solver):
    run = start(solver, f"{HEAT} -t_end 1e4 -dt 1e-5 -max_wall_time 30 -output out")
    lock, beats = Path("out/.dgflow.lock"), set()
    while run.poll() is None and len(beats) < 2:
        beats |= {lock.read_text()} - {""} if lock.exists() else set()
        time.sleep(0.05)
    run.terminate()
    assert run.wait() == 0 and len(beats) == 2


@pytest.mark.parametrize(
    ("io", "output"), [("romio321", "r_12:31"), ("ompio", "x" * 230)], ids=["colon", "long"]
)
def test_paths_that_mpi_io_cannot_take(solver, monkeypatch, io, output):
    monkeypatch.setenv("OMPI_MCA_io", io)
    run = solver.run(f"{HEAT} -snapshots 1", 2, output=output)
    assert run.final.time == 0.1 and len(os.listdir(output)) == 7


def test_a_rank_reads_only_its_part_of_a_checkpoint(solver):
    solver.run("-domain 0,1,0,1 -cells 300 -initial 1+x -t_end 0 -snapshots 0", output="out")
    solver.run("-domain 0,1,0,1 -cells 4 -initial 1+x -t_end 0 -snapshots 0", output="small")
    write_script("count", '"$@" >/dev/null && sed -n "s/rchar://p" /proc/$$/io')
    restart = f"mpirun -n 4 ./count {BUILD}/dgflow -da_processors_x 4 -restart"
    large, small = (sum(map(int, shell(f"{restart} {name}").split())) for name in ("out", "small"))
    assert large - small <= 1.2 * Path("out/checkpoint.h5").stat().st_size


def test_a_file_system_without_locks(solver, monkeypatch):
    Path("flock.c").write_text(
        "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }\n"
    )
    shell("mpicc -shared -fPIC flock.c -o flock.so")
    monkeypatch.setenv("LD_PRELOAD", str(Path("flock.so").resolve()))
    solver.run(HEAT, output="out")
    assert solver.run("-restart out -t_end 0.2", output="out").summary["time"] == 0.2


@pytest.mark.parametrize(
    ("membership", "tree", "file"),
    [("0::", ".", "memory.max"), ("3:cpu:/other\n2:memory:", "memory", "memory.limit_in_bytes")],
)
def test_the_memory_limit_of_a_job_is_found(solver, membership, tree, file):
    Path("cgroup").write_text(f"{membership}/slurm/job/task\n")
    Path(tree, "slurm/job/task").mkdir(parents=True)
    for group, limit in (("slurm", 9000), ("slurm/job", 4000), ("slurm/job/task", "max")):
        Path(tree, group, file).write_text(f"{limit}\n")
    assert float(shell(f"{BUILD}/tests/unit/check_cgroup cgroup .")) == 4000


def make_would_run(arguments, **environment):
    command = f"env -u MAKEFLAGS make -n --no-print-directory BUILD={Path.cwd()}/build {arguments}"
    return shell(command, cwd=ROOT, env=os.environ | environment)


def test_a_compiler_that_defaults_to_fast_math_keeps_nan(solver):
    planned = make_would_run(f"CC='mpicc -ffast-math' {Path.cwd()}/build/src/main.o")
    flags = planned.splitlines()[-1].split(" -MMD")[0] + planned.split("-MP")[1].split(" -c ")[0]
    assert "__FINITE_MATH_ONLY__ 0" in shell(f"{flags} -dM -E -x c /dev/null")


def test_the_library_is_named_in_the_way_of_macos(solver):
    write_script("bin/uname", '[ "$1" = -s ] && echo Darwin || echo arm64')
    planned = make_would_run("programs", PATH=f"{Path.cwd()}/bin:{os.environ['PATH']}")
    assert "-install_name,@rpath/libdgflow.1.dylib" in planned and "soname" not in planned


def test_libraries_in_other_places_get_a_run_path(solver):
    Path("fftw3.pc").write_text("Name: fftw\nDescription: -\nVersion: 3\nLibs: -L/opt/fftw/lib\n")
    path = f"PKG_CONFIG_PATH=$PWD:{shlex.quote(os.environ.get('PKG_CONFIG_PATH', ''))}"
    flags = shell(f"{path} FFTW_DIR= HDF5_DIR=/opt/hdf5 {ROOT}/tools/dependencies.sh libs").split()
    assert {"-Wl,-rpath,/opt/fftw/lib", "-Wl,-rpath,/opt/hdf5/lib"} <= set(flags)


@pytest.mark.parametrize(
    ("header", "name"), [("fftw3-mpi.h", "FFTW with"), ("hdf5_hl.h", "hdf5+hl")]
)
def test_the_check_before_the_build_names_what_is_missing(solver, header, name):
    Path(header).write_text("#error not installed\n")
    assert name in shell(f"! CPPFLAGS=-I$PWD {ROOT}/tools/dependencies.sh check 2>&1")


def test_a_long_set_up_shows_progress_and_obeys_a_signal(solver):
    run = start(solver, f"{SLOW_SET_UP} -cells 150 -max_wall_time 60", 2)
    line = next(line for line in run.stdout if "setting up" in line)
    run.send_signal(signal.SIGUSR1)
    assert "during the set-up" in run.communicate(timeout=60)[0] and run.returncode == 0
    assert (
        re.search(r": \d+% after", line)
        and dgflow.load("out").summary["interrupted_by"] == "signal"
    )


def test_a_long_set_up_obeys_the_wall_time(solver):
    solver.call(f"{SLOW_SET_UP} -cells 16 -mesh_x s^2 -max_wall_time 1", timeout=60)
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["status"], summary["interrupted_by"]) == ("interrupted", "max_wall_time")
    assert summary["wall_seconds"] < 20 and summary["steps"] == 0
