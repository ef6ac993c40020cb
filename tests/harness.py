"""Runs the program as a user would. Options are one string, split as a shell would split it."""

import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import dgflow

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / os.environ.get("DGFLOW_BUILD", "build")
DATA = ROOT / "tests/data"
INPUTS = sorted(path.stem for path in (ROOT / "input").glob("*.opts"))

HEAT = "-domain -1,1 -cells 10 -internal_potential log(rho) -initial 1+x^2 -t_end 0.1"


@dataclass(frozen=True, repr=False)
class Result(dgflow.Run):
    log: str = ""
    warnings: str = ""


class Solver:
    """A shipped input is named as @pks. Each run gets a new folder unless it names one."""

    def __init__(self):
        self.count = 0

    def command(self, options, ranks=1):
        words = []
        for word in shlex.split(options):
            words += (
                ["-options_file", f"{ROOT}/input/{word[1:]}.opts"] if word[0:1] == "@" else [word]
            )
        return [*(["mpirun", "-n", str(ranks)] if ranks > 1 else []), str(BUILD / "dgflow"), *words]

    def call(self, options, ranks=1, timeout=3600, **how):
        command = self.command(options, ranks)
        how |= {"capture_output": True, "errors": "replace", "stdin": subprocess.DEVNULL}
        done = subprocess.run(command, timeout=timeout, **how)
        for trace in ("PETSC ERROR", "HDF5-DIAG", "Sanitizer", "runtime error"):
            assert trace not in done.stderr, done.stderr
        return done

    def run(self, options, ranks=1, status="finished", output=None):
        self.count += 1
        output = output or f"run_{self.count}"
        done = self.call(f"{options} -output {shlex.quote(str(output))}", ranks)
        assert done.returncode == (1 if status == "failed" else 0), done.stderr
        result = Result(Path(output).resolve(), done.stdout, done.stderr)
        assert result.summary["status"] == status
        return result

    def refusal(self, options, ranks=1, exit_status=2, **how):
        """The one message with which the program ends."""
        done = self.call(options, ranks, timeout=120, **how)
        assert done.returncode == exit_status, done.stdout + done.stderr
        assert done.stderr.count("dgflow: error: ") == 1, done.stderr
        return done.stderr.split("dgflow: error: ")[1]


class Batch:
    """Many small runs in one process; see unit/check_batch.c."""

    def __init__(self, folder):
        self.folder, self.count, self.process = folder, 0, None

    def run(self, options, status="finished"):
        """Only the last two runs keep their files."""
        if not self.process or self.process.poll() is not None:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            self.process = subprocess.Popen([BUILD / "tests/unit/check_batch"], **pipes)
        self.count += 1
        output = self.folder / f"run_{self.count % 2}"
        words = [*options.split(), "-output", str(output), "-overwrite", "-max_wall_time", "120"]
        print("\t".join(words), file=self.process.stdin, flush=True)
        answer = next((line for line in self.process.stdout if line.startswith("done ")), "crash")
        assert answer.startswith("done 0"), f"{options}\n{answer}"
        run = dgflow.load(output)
        assert run.summary["status"] == status, options
        return run

    def close(self):
        if self.process:
            self.process.communicate()


def shell(command, **how):
    done = subprocess.run(
        ["bash", "-ec", command], capture_output=True, text=True, stdin=subprocess.DEVNULL, **how
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_blocks(text):
    """Runs the shell and Python blocks of a page."""
    path = f"{BUILD}:{Path(sys.executable).parent}:{os.environ['PATH']}"
    for language, block in re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", text):
        Path("block").write_text(block)
        shell(
            f"{sys.executable if language == 'python' else 'bash -e'} block",
            env=os.environ | {"PATH": path},
        )


def distance(a, b):
    """The largest difference, relative to the largest value; NaN if there is one."""
    return np.max(np.abs(np.asarray(a) - b)) / np.max(np.abs(b))


def l1_distance(snapshot, values, field=None):
    return snapshot.integrate(np.abs(snapshot[field] - values))


def assert_structure(run, energy_slack=1e-5):
    """Mass kept, no negative node, and an energy that does not rise beyond the tolerance."""
    history = run.history
    for name in [name for name in history if name.endswith("mass")]:
        assert distance(history[name], history[name][0]) <= 1e-12, name
    assert np.all(history["min"] >= 0)
    if energy_slack is not None:
        scale = np.abs(history["energy"]).max() + history["mass"][0]
        assert np.all(np.diff(history["energy"]) <= energy_slack * scale)
