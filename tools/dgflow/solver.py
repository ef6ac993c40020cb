"""Solves a problem that is given by keywords, by an options file, or by both."""

import re
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dgflow.errors import DgflowWarning, InputError
from dgflow.inputs import guess_cells, store_data
from dgflow.keywords import flatten, option_words
from dgflow.launch import Outcome, raise_for_status, supervise
from dgflow.progress import ProgressBar, is_watched
from dgflow.run import Run


class Interrupted(KeyboardInterrupt):
    """Ctrl-C has stopped a run. `run` holds its results, whose folder is kept."""

    def __init__(self, run: Run) -> None:
        super().__init__(
            f"the run has a checkpoint; go on with dgflow.solve(restart='{run.folder}')"
        )
        self.run = run


def run_solver(words: Sequence[str], folder: Path, ranks: int, shows_bar: bool) -> Outcome:
    bar = ProgressBar(folder, shows_bar)
    try:
        outcome = supervise([*words, f"-output={folder}"], ranks, bar.follow)
        bar.follow(outcome.log)
    finally:
        bar.close()
    return outcome


def solve(
    options_file: str | Path | None = None,
    output: str | Path | None = None,
    *overrides: object,
    ranks: int = 1,
    progress: bool | None = None,
    **keywords: Any,
) -> Run:
    """Runs dgflow and returns its results.

    >>> run = solve(domain=(-5, 5), cells=50, internal_potential="log(rho)",
    ...             confinement="a*x^2", params={"a": 0.5}, initial="exp(-(x-1)^2)", t_end=2)

    Every option of `dgflow -help` is a keyword. Keywords override `overrides`, which are words as
    on the command line, and those override the file. `initial` may be an array of cell averages or
    a function of the coordinates. `params` holds constants, and `tables` holds files or tuples
    (x, values) and (x, y, values). Without `output`, the results lie in a temporary folder that
    lives as long as the run. A progress bar is shown on a terminal and in a notebook, unless
    `progress` says otherwise.

    Bad input raises ValueError, a failed run DgflowError, and Ctrl-C Interrupted.
    """
    if not ranks >= 1 or ranks != int(ranks):
        raise InputError(f"ranks must be a whole number from 1 on, not {ranks}.")
    words = [*([f"-options_file={options_file}"] if options_file else []), *map(str, overrides)]
    options = flatten(keywords)
    if not words and "cells" not in options and (cells := guess_cells(options)):
        options["cells"] = cells
    run = Run(Path(output or tempfile.mkdtemp(prefix="dgflow_")))
    removal = weakref.finalize(run, shutil.rmtree, run.folder, ignore_errors=True)
    if output:
        removal.detach()
    words += option_words(store_data(options, words, run.folder / "inputs"))
    outcome = run_solver(
        words, run.folder, int(ranks), is_watched() if progress is None else progress
    )
    if outcome.was_interrupted and outcome.status == 0 and (run.folder / "checkpoint.h5").exists():
        removal.detach()
        raise Interrupted(run)
    if outcome.was_interrupted:
        raise KeyboardInterrupt
    for text in re.findall(r"(?m)^dgflow: warning: (.*)$", outcome.errors):
        warnings.warn(text, DgflowWarning, stacklevel=2)
    raise_for_status(outcome.words, outcome.status, outcome.errors)
    if any(options.get(key) for key in ("check", "help", "version")):
        print(outcome.log, end="")
    return run
