"""Starts the solver. The environment may set DGFLOW (the program) and DGFLOW_LAUNCHER (mpirun)."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from dgflow.errors import DgflowError, InputError

BAD_INPUT_STATUS = 2
POLL_SECONDS = 0.2


def installed_programs() -> list[str]:
    """The program that pip installed with this package, whose folder need not be on PATH."""
    try:
        files = metadata.files("dgflow") or []
    except metadata.PackageNotFoundError:
        return []
    return [str(file.locate()) for file in files if file.name == "dgflow"]


def find_program() -> str:
    """Looks also where `make` puts it: above the build's Python environment, and in ./build."""
    places = [os.environ["DGFLOW"]] if "DGFLOW" in os.environ else []
    for place in places or [
        *installed_programs(),
        "dgflow",
        f"{sys.prefix}/../dgflow",
        "build/dgflow",
    ]:
        if found := shutil.which(place):
            return os.path.abspath(found)
    raise DgflowError("the dgflow program was not found. Put it on PATH, or set DGFLOW to it.")


def launcher(ranks: int) -> list[str]:
    if ranks == 1 and "DGFLOW_LAUNCHER" not in os.environ:
        return []
    return [*shlex.split(os.environ.get("DGFLOW_LAUNCHER", "mpirun")), "-n", str(ranks)]


def raise_for_status(words: Sequence[str], status: int, errors: str) -> None:
    _, mark, after = errors.rpartition("dgflow: error: ")
    message = after.split("\n-----")[0].strip() if mark else errors.strip()
    if status == BAD_INPUT_STATUS and mark:
        raise InputError(message)
    if status != 0:
        raise DgflowError(f"{shlex.join(words)} ended with status {status}:\n{message}")


def execute(command: Sequence[object]) -> str:
    """Returns the command's output, or raises with its message."""
    words = list(map(str, command))
    result = subprocess.run(words, capture_output=True, errors="replace", stdin=subprocess.DEVNULL)
    raise_for_status(words, result.returncode, result.stderr)
    return result.stdout + result.stderr


@dataclass(frozen=True)
class Outcome:
    words: list[str]
    status: int
    log: str
    errors: str
    was_interrupted: bool


def wait(process: subprocess.Popen[bytes], poll: Callable[[], None]) -> bool:
    """Returns whether Ctrl-C came. The first asks for a checkpoint, and a second ends the run."""
    try:
        while process.poll() is None:
            poll()
            with suppress(subprocess.TimeoutExpired):
                process.wait(POLL_SECONDS)
    except KeyboardInterrupt:
        process.send_signal(signal.SIGUSR1)
        process.wait()
        return True
    return False


def supervise(options: Sequence[str], ranks: int, follow: Callable[[str], None]) -> Outcome:
    """Runs the solver, and hands its log to `follow` several times a second."""
    prefix = launcher(ranks)
    words = [*prefix, find_program(), *options]
    # A launcher that got the terminal's Ctrl-C would kill the ranks before their checkpoint.
    is_shielded = bool(prefix) and threading.current_thread() is threading.main_thread()
    with tempfile.TemporaryDirectory() as scratch:
        log, errors = Path(scratch, "log"), Path(scratch, "errors")
        with log.open("wb") as out, errors.open("wb") as err:
            process = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=is_shielded,
            )
        try:
            was_interrupted = wait(process, lambda: follow(log.read_text(errors="replace")))
        finally:
            process.send_signal(signal.SIGTERM if prefix else signal.SIGKILL)
            process.wait()
        texts = [path.read_text(errors="replace") for path in (log, errors)]
    return Outcome(words, process.returncode, texts[0], texts[1], was_interrupted)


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
