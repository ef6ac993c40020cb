"""What the commands share: arguments, exit statuses, tables and figures."""

import argparse
import csv
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from dgflow.errors import DgflowError

Row = Mapping[str, float | None]


def study_parser(description: str | None, output: str) -> argparse.ArgumentParser:
    """The parser of a command that runs dgflow several times on one options file."""
    parser = argparse.ArgumentParser(
        description=description, epilog="Words after -- go to dgflow.", allow_abbrev=False
    )
    parser.add_argument("options_file", type=Path)
    parser.add_argument("--output", type=Path, default=Path(output), help="default: %(default)s")
    return parser


def run_command(
    parser: argparse.ArgumentParser, action: Callable[[argparse.Namespace], None]
) -> None:
    """Calls `action` with the arguments, whose `overrides` are the words after --."""
    words = sys.argv[1:]
    cut = words.index("--") if "--" in words else len(words)
    arguments = parser.parse_args(words[:cut])
    arguments.overrides = words[cut + 1 :]
    try:
        action(arguments)
    except (DgflowError, OSError) as error:
        parser.exit(2, f"{parser.prog}: error: {error}\n")


def whole_numbers(text: str) -> list[int]:
    numbers = [int(word) for word in text.split(",")]
    if min(numbers) < 1:
        raise ValueError(text)
    return numbers


def report_table(rows: Sequence[Row], path: Path) -> None:
    """Prints the rows, and saves them in full precision. None stands for no value."""
    names = list(rows[0])
    shown = [names] + [["-" if row[n] is None else f"{row[n]:.6g}" for n in names] for row in rows]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    for line in shown:
        print("  ".join(entry.rjust(width) for entry, width in zip(line, widths, strict=True)))
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, names)
        writer.writeheader()
        writer.writerows(rows)
    print(f"wrote {path}")


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=110)
    print(f"wrote {path}")
