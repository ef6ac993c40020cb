"""Starts the solver. The environment may set DGFLOW (the program) and DGFLOW_LAUNCHER (mpirun)."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from dgflow.errors import DgflowError
from dgflow.run import Run, load


def find_program() -> str:
    """Looks also where `make` puts it: above the build's Python environment, and in ./build."""
    places = [os.environ["DGFLOW"]] if "DGFLOW" in os.environ else []
    for place in places or ["dgflow", f"{sys.prefix}/../dgflow", "build/dgflow"]:
        if found := shutil.which(place):
            return os.path.abspath(found)
    raise DgflowError("the dgflow program was not found. Put it on PATH, or set DGFLOW to it.")


def launcher(ranks: int) -> list[str]:
    if ranks == 1 and "DGFLOW_LAUNCHER" not in os.environ:
        return []
    return [*shlex.split(os.environ.get("DGFLOW_LAUNCHER", "mpirun")), "-n", str(ranks)]


def execute(command: Sequence[object]) -> str:
    """Returns the command's output, or raises with its message."""
    words = list(map(str, command))
    result = subprocess.run(words, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if result.returncode != 0:
        message = result.stderr.split("dgflow: error: ")[-1].split("\n-----")[0].strip()
        raise DgflowError(f"{shlex.join(words)} ended with status {result.returncode}:\n{message}")
    return result.stdout + result.stderr


def solve(options_file: str | Path, output: str | Path, *overrides: object, ranks: int = 1) -> Run:
    """Runs dgflow quietly and loads its results."""
    options = ["-options_file", options_file, *overrides, "-output", output]
    execute([*launcher(ranks), find_program(), *options])
    return load(output)


def check(options_file: str | Path, *overrides: object) -> str:
    """The settings and the warnings that -check prints."""
    return execute(
        [*launcher(1), find_program(), "-options_file", options_file, *overrides, "-check"]
    )


def count_cells(options_file: str | Path, *overrides: object) -> list[int]:
    """The cells per axis, as dgflow itself reads them."""
    log = check(options_file, *overrides)
    line = next(line for line in log.splitlines() if " cells of degree " in line)
    return [int(word) for word in line.split(" cells ")[0].split() if word.isdigit()]


def cells_option(cells: Sequence[int], factor: float) -> list[str]:
    return ["-cells", ",".join(str(max(1, round(count * factor))) for count in cells)]
