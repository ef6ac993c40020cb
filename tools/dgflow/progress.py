"""The progress bar of a run, which follows the solver's log and history."""

import re
import sys
import warnings
from pathlib import Path
from typing import Any

TIME_SPAN = re.compile(r"^ +time +(\S+) to (\S+),", re.MULTILINE)
TABLE_HEADING = "time left"
BAR_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def is_watched() -> bool:
    """Whether a person sees the output, on a terminal or in a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def latest_time(folder: Path) -> float | None:
    try:
        header, *rows = (folder / "history.csv").read_text().splitlines()
        return float(rows[-1].split(",")[header.split(",").index("time")])
    except (OSError, IndexError, ValueError):
        return None


class ProgressBar:
    def __init__(self, folder: Path, is_shown: bool) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that a notebook without widgets gets a bar of text
            from tqdm.auto import tqdm

        self.folder = folder
        self.bar: Any = tqdm(
            total=1.0, desc="setting up", bar_format=BAR_FORMAT, disable=not is_shown
        )

    def follow(self, log: str) -> None:
        """The history is that of this run once the log has begun its table."""
        span = TIME_SPAN.search(log)
        if self.bar.disable or not span or TABLE_HEADING not in log:
            self.bar.refresh()
            return
        start, end = map(float, span.groups())
        time = latest_time(self.folder)
        time = start if time is None else time
        self.bar.n = min(1, max(0, (time - start) / (end - start))) if end > start else 1
        self.bar.set_description_str(f"t = {time:.4g} of {end:g}")

    def close(self) -> None:
        self.bar.close()
