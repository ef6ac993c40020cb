"""The speed and memory targets of 3D and radial problems, as parts of bench.py."""

import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

HEAT = "-domain -5,5,-5,5,-5,5 -t_end 1 -initial exp(-r^2/16) -internal_potential log(rho) -dt 1e-6"
# These data are smooth in every cell, so the two-point fluxes take no part.
SMOOTH = "-initial 20*exp(-r^2/4) -snapshots 0"


class Bench(Protocol):
    folder: Path

    def run(self, file: str | Path, options: str = "", ranks: int = 1) -> dict[str, Any]: ...

    def fastest(self, file: str | Path, options: str = "", repeats: int = 5) -> dict[str, Any]: ...

    def kernels(self, *models: str) -> list[dict[str, float]]: ...


class Report(Protocol):
    def __call__(
        self, what: str, value: float, least: float | None = None, most: float | None = None
    ) -> None: ...


def stage_3d(bench: Bench, report: Report) -> None:
    for degree, cells in ((2, 46), (3, 38)):
        (times,) = bench.kernels(f"{HEAT} -degree {degree} -cells {cells}")
        report(f"3D stage, k = {degree}: ns per node", 1e9 * times["stage"] / times["nodes"])
        report("  over the floor loop", times["stage"] / times["floor"], most=3.5)


def convolution_3d(bench: Bench, report: Report) -> None:
    (times,) = bench.kernels(f"{HEAT} -cells 32 -interaction 1/r")
    report("3D convolution, k = 2, 1/r: ns per node", 1e9 * times["convolution"] / times["nodes"])
    for plans in ("estimated", "measured"):
        ratio = times["convolution"] / times[plans]
        report(f"  over the bare transforms with {plans} plans", ratio, most=1)
    report("  seconds of set-up", times["set_up"])


def memory_3d(bench: Bench, report: Report) -> None:
    options = "-ts_max_steps 2 -snapshots 1"
    idle = bench.run("pks_3d.opts", f"{options} -cells 2")["peak_memory_bytes"]
    run = bench.run("pks_3d.opts", f"{options} -cells 64")
    per_node = (run["peak_memory_bytes"] - idle) / run["nodes"]
    report("bytes per node, k = 2, 64 x 64 x 64 with W", per_node, most=600)


def ranks_3d(bench: Bench, report: Report) -> None:
    options = f"{SMOOTH} -cells 38 -ts_max_steps 10"
    pairs = [
        [bench.run("pks_3d.opts", options, n)["solve_seconds"] for n in (1, 2)] for _ in range(3)
    ]
    ratio = statistics.median(one / two for one, two in pairs)
    report("2 ranks against 1 at 38 x 38 x 38 with W", ratio, least=1.7)


def recipes_3d(bench: Bench, report: Report) -> None:
    for name, peak, seconds in (("pks_3d.opts", 100, 60), ("pks_radial.opts", 1e4, 1)):
        run = bench.run(name)
        report(f"{name}: seconds for the whole process", run["seconds"], most=seconds)
        report(f"  per cent by which the peak misses {peak:g}", 100 * abs(run["max"] / peak - 1))


PARTS: dict[str, Callable[..., None]] = {
    part.__name__: part for part in (stage_3d, convolution_3d, memory_3d, ranks_3d, recipes_3d)
}
