"""The speed targets of -adapt and -accuracy, as parts of bench.py."""

from collections.abc import Callable
from pathlib import Path

from three_dimensions import Bench, Report

HERE = Path(__file__).resolve().parent
RADIAL = "-domain 0,6 -cells 40 -tolerance 3e-7"
BLOWUPS = {
    "pks_blowup.opts": ("", 0.1620069, 1e-3, 100),
    "the same off the centre": ("-initial 16*exp(-(x-0.71)^2-(y+0.37)^2)", 0.1620069, 1e-3, 100),
    "the same radially": (f"-radial 2 {RADIAL}", 0.1620069, 1e-5, 1),
    "radially in 3D": (
        f"-radial 3 {RADIAL} -interaction -1/(4*pi*r) -initial 40/sqrt(pi)*exp(-r^2)",
        0.0866026,
        1e-5,
        1,
    ),
}
GAUSSIAN_1D = (
    "-domain -8,8 -initial exp(-x^2)/sqrt(pi) -exact exp(-x^2/(2-exp(-2*t)))/sqrt(pi*(2-exp(-2*t)))"
)
# The fastest of the settings that were tried by hand, by the dimension and the error.
BY_HAND = {
    (1, 1e-2): "-cells 7 -degree 4 -tolerance 1e-2",
    (1, 1e-7): "-cells 14 -degree 7 -tolerance 1e-7",
    (2, 1e-2): "-cells 6 -degree 4 -tolerance 1e-2",
    (2, 1e-4): "-cells 10 -degree 6 -tolerance 1e-3",
    (2, 1e-6): "-cells 14 -degree 6 -tolerance 1e-6",
}


def blowup(bench: Bench, report: Report) -> None:
    unit = min(bench.run("pks.opts")["seconds"] for _ in range(2))
    for name, (options, time, error, most) in BLOWUPS.items():
        run = bench.run("pks_blowup.opts", options)
        report(f"{name}: time over that of pks.opts", run["seconds"] / unit, most=most)
        report("  error of the time of a peak of 1e8", abs(run["time"] / time - 1), most=error)


def accuracy(bench: Bench, report: Report) -> None:
    def fastest(options: str) -> dict[str, float]:
        runs = [bench.run(HERE / "gaussian.opts", options) for _ in range(2)]
        return min(runs, key=lambda run: run["seconds"])

    for (dimension, goal), setting in BY_HAND.items():
        model = GAUSSIAN_1D if dimension == 1 else "-domain -7,7,-7,7"
        found, chosen = fastest(f"{model} -accuracy {goal}"), fastest(f"{model} {setting}")
        name = f"-accuracy {goal:g} in {dimension}D"
        report(f"{name}: time over that by hand", found["seconds"] / chosen["seconds"], most=4)
        report("  its error over the goal", found["error_l1"] / goal, most=1)
        report("  that of the setting by hand", chosen["error_l1"] / goal, most=1)


PARTS: dict[str, Callable[..., None]] = {part.__name__: part for part in (blowup, accuracy)}
