"""Measures the speed targets. Each is a ratio of times that are taken side by side."""

import argparse
import json
import os
import shlex
import statistics
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import adaptivity
import dgflow
import steady_states
import tensor_meshes
import three_dimensions
import walls_and_fields
from dgflow.command import new_figure, save_figure
from dgflow.scaling import PHASES, time_by_phase

HERE = Path(__file__).resolve().parent
INPUT = HERE.parent.parent / "input"
HEAT = "-domain -5,5,-5,5 -cells 256 -t_end 1 -initial exp(-r^2/8) -internal_potential log(rho)"


class Bench:
    def __init__(self, build: Path, peer_seconds: float, released: Path | None) -> None:
        self.released = released
        self.build, self.folder, self.peer_seconds = build, build / "bench", peer_seconds
        self.folder.mkdir(exist_ok=True)
        os.environ["DGFLOW"] = str(build / "dgflow")

    def run(self, file: str | Path, options: str = "", ranks: int = 1) -> dict[str, Any]:
        """The summary, with `seconds` for the whole process and the time by phase."""
        words = [*shlex.split(options), "-overwrite"]
        log = ["-log_view", f":{self.folder}/run/events.csv:ascii_csv"]
        start = time.perf_counter()
        run = dgflow.solve(INPUT / file, self.folder / "run", *words, *log, ranks=ranks)
        return run.summary | {"seconds": time.perf_counter() - start} | time_by_phase(run)

    def fastest(self, file: str | Path, options: str = "", repeats: int = 5) -> dict[str, Any]:
        runs = [self.run(file, options) for _ in range(repeats)]
        return min(runs, key=lambda run: run["solve_seconds"])

    def means(self) -> list[float]:
        """Of x, in each snapshot of the last run, or else in its final state."""
        run = dgflow.load(self.folder / "run")
        states = list(run.snapshots()) or [run.final]
        return [s.integrate(s.positions[0] * s["rho"]) / s.integrate(s["rho"]) for s in states]

    def kernels(self, *models: str) -> list[dict[str, float]]:
        """The best of three passes, which take turns between the models."""
        commands = [[str(self.build / "kernel_times"), *shlex.split(model)] for model in models]
        passes = [[json.loads(subprocess.check_output(c)) for c in commands] for _ in range(3)]
        return [
            {key: min(times[key] for times in each) for key in each[0]}
            for each in zip(*passes, strict=True)
        ]


def report(what: str, value: float, least: float | None = None, most: float | None = None) -> None:
    target = f"at least {least:g}" if least else f"at most {most:g}" if most else ""
    is_met = value >= least if least else value <= most if most else True
    print(
        f"{what:<66} {value:>9.4g}  {target:<14} {'' if is_met else 'MISSED'}".rstrip(), flush=True
    )


def recipe(bench: Bench) -> None:
    auto = bench.run("pks.opts")
    paper = bench.run("pks.opts", "-dt 0.0005*h^2 -ts_max_steps 2000 -snapshots 0")
    paper_seconds = paper["solve_seconds"] * 20 / paper["time"]
    report("pks.opts: seconds for the whole process", auto["seconds"])
    report("  times faster than the paper's step", paper_seconds / auto["seconds"], least=1000)
    report("  right-hand sides", auto["rhs_evaluations"], most=12000)
    report("  convolutions", auto["convolutions"], most=2000)
    report(
        "  per cent by which the peak misses 4.7228", 100 * abs(auto["max"] / 4.7228 - 1), most=0.1
    )
    for phase in PHASES:
        report(f"  per cent of the process in: {phase}", 100 * auto[phase] / auto["seconds"])


def released(bench: Bench) -> None:
    if not bench.released:
        print("pks.opts against an earlier release: give its program with --released")
        return
    command = ["-options_file", str(INPUT / "pks.opts"), "-output", str(bench.folder / "run")]
    best = [np.inf, np.inf]
    for _ in range(5):
        for n, program in enumerate((bench.build / "dgflow", bench.released)):
            start = time.perf_counter()
            subprocess.run([program, *command, "-overwrite"], check=True, capture_output=True)
            best[n] = min(best[n], time.perf_counter() - start)
    report("pks.opts: time over that of the earlier release", best[0] / best[1], most=1)


def stiff(bench: Bench) -> None:
    well = HERE / "well.opts"
    coarse, fine = (bench.fastest(well, f"-cells {n}", 2)["solve_seconds"] for n in (1000, 10000))
    report("double well: time on 10,000 cells over that on 1,000", fine / coarse, most=15)
    short, long = (bench.fastest(well, f"-t_end {end}")["solve_seconds"] for end in (10, 1e6))
    report("  time to t = 1e6 over that to t = 10", long / short, most=3)
    wall = "-domain 0.5,50 -cells 200 -confinement 4*(1/x^4-1/x^2) -initial exp(-(x-8)^2)"
    report("steep wall: steps", bench.run(well, f"{wall} -t_end 1000")["steps"], most=2000)
    for name, options in (("porous", "-t_end 1"), ("kuramoto", "")):
        coarse, fine = (bench.run(f"{name}.opts", f"-cells {n} {options}") for n in (500, 2000))
        ratio = fine["solve_seconds"] / coarse["solve_seconds"]
        report(f"{name}.opts: time on 2,000 cells over that on 500", ratio)
        report("  seconds on 2,000 cells", fine["solve_seconds"])


def escape(bench: Bench) -> None:
    """The rate is that of the mean first passage time to the top, exact but for exp(-12)."""
    x = np.linspace(-2, 0, 20001)
    potential, dx = 12 * (x**2 - 1) ** 2, x[1] - x[0]
    climb = np.exp(potential[x > -1])
    rate = 1 / (np.exp(-potential).sum() * (climb.sum() - climb[-1] / 2) * dx**2)
    options = (
        "-domain -2,2,-3,3 -cells 64,32 -confinement 12*(x^2-1)^2+y^2 "
        f"-initial exp(-48*(x-1)^2-y^2) -t_end {5 / rate} -snapshots 5"
    )
    seconds = bench.run(HERE / "well.opts", options)["seconds"]
    means = bench.means()
    miss = abs(np.log(means[1] / means[5]) / 4 - 1)
    report("escape over 12 kT in 2D: per cent by which the rate is off", 100 * miss, most=1)
    report("  time over that of pks.opts", seconds / bench.run("pks.opts")["seconds"], most=10)


def scripts(bench: Bench) -> None:
    """Each side gets its fastest setting that reaches the error."""
    from scripts import WELL_MEAN, scharfetter_gummel, spectral

    ours = []
    for degree, cells, tolerance in ((4, 16, 1e-2), (4, 24, 1e-3), (6, 24, 1e-4), (6, 24, 1e-5)):
        options = f"-degree {degree} -cells {cells} -tolerance {tolerance}"
        seconds = bench.fastest(HERE / "well.opts", options)["solve_seconds"]
        ours.append((seconds, abs(bench.means()[-1] / WELL_MEAN - 1)))
    theirs = [
        min(scharfetter_gummel(cells, tolerance) for _ in range(3))
        for cells in (100, 200, 400, 800, 1600, 3200, 6400)
        for tolerance in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
    ]
    for error in (1e-3, 1e-5):
        own, other = (min(s for s, e in side if e <= error) for side in (ours, theirs))
        report(f"double well to {error:g}: times faster than SciPy's BDF", other / own, least=10)
    runs = [
        bench.fastest(HERE / "gaussian.opts", f"-degree {degree} -cells {cells}", 3)
        for degree, cells in ((4, 16), (5, 12), (6, 10), (6, 12))
    ]
    own = min(run["solve_seconds"] for run in runs if run["error_l1"] <= 1e-5)
    trials = [spectral(n, steps) for n in (24, 28) for steps in (12, 16, 24) for _ in range(5)]
    other = min(seconds for seconds, error in trials if error <= 1.05e-5)
    report("gaussian.opts to 1e-5: times faster than a spectral script", other / own, least=1)


def refinement(bench: Bench) -> None:
    coarse, fine = (bench.run("pks.opts", f"-cells {cells}") for cells in (100, 200))
    report(
        "pks.opts: time on 200 x 200 over that on 100 x 100",
        fine["seconds"] / coarse["seconds"],
        most=6,
    )


def stage(bench: Bench) -> None:
    boson = f"{HEAT} -mobility rho*(1+rho) -internal_potential log(rho/(1+rho))"
    for degree in (2, 3, 4):
        plain, typed = bench.kernels(f"{HEAT} -degree {degree}", f"{boson} -degree {degree}")
        report(f"stage, k = {degree}: ns per node", 1e9 * plain["stage"] / plain["nodes"])
        report("  over the floor loop", plain["stage"] / plain["floor"], most=2.2)
        report("  the boson gas over it", typed["stage"] / plain["stage"], most=1.5)


def convolution(bench: Bench) -> None:
    for degree, most in ((2, 0.8), (4, 1.3)):
        models = [f"{HEAT} -degree {degree} -interaction {w}" for w in ("log(r)", "exp(-r^2)")]
        singular, smooth = bench.kernels(*models)
        for name, times in (("log", singular), ("smooth", smooth)):
            report(f"convolution, k = {degree}, {name} kernel: ms", 1e3 * times["convolution"])
            for plans in ("estimated", "measured"):
                ratio = times["convolution"] / times[plans]
                report(f"  over the bare transforms with {plans} plans", ratio, most=most)
        if degree == 2:
            report(
                "set-up of the log kernel, in convolutions",
                singular["set_up"] / singular["convolution"],
                most=300,
            )


def ranks(bench: Bench) -> None:
    for name, options in (("auto", "-ts_max_steps 60"), ("fixed", "-dt 1e-6 -ts_max_steps 40")):
        options += " -cells 256 -initial 7*exp(-r^2) -snapshots 0"
        pairs = [
            [bench.run("pks.opts", options, n)["solve_seconds"] for n in (1, 2)] for _ in range(5)
        ]
        ratio = statistics.median(one / two for one, two in pairs)
        report(f"2 ranks against 1 at 256 x 256 with W, {name} stepping", ratio, least=1.75)


def memory(bench: Bench) -> None:
    options = "-initial 7*exp(-r^2) -ts_max_steps 2 -snapshots 1"
    idle = bench.run("pks.opts", f"{options} -cells 2")["peak_memory_bytes"]
    for degree, cells, most in ((2, 256, 400), (2, 1024, 400), (4, 256, 800)):
        run = bench.run("pks.opts", f"{options} -degree {degree} -cells {cells}")
        report(
            f"bytes per node, k = {degree}, {cells} x {cells}",
            (run["peak_memory_bytes"] - idle) / run["nodes"],
            most=most,
        )


def species(bench: Bench) -> None:
    shared = "-domain -5,5,-5,5 -cells 128 -t_end 1 -initial exp(-r^2/8) -interaction log(r)"
    one, two = bench.kernels(
        f"{shared} -internal_energy rho*log(rho)",
        f"{shared} -species a,b -internal_energy a*log(a)+b*log(b) -b_interaction_b 2*log(r)",
    )
    for part, most in (("stage", 2.3), ("convolution", 2.5)):
        report(f"two species over one: {part}", two[part] / one[part], most=most)


def inputs(bench: Bench) -> None:
    for file in sorted(set(INPUT.glob("*.opts")) - set(INPUT.glob("*_large.opts"))):
        report(f"{file.name}: seconds", bench.run(file)["seconds"])


def peers(bench: Bench) -> None:
    from peers import CANDIDATES, refine

    ours = []
    for degree, cells, tolerance in (
        (2, 12, 1e-3), (4, 8, 1e-4), (4, 10, 3e-5), (4, 12, 1e-5),
        (4, 16, 1e-6), (6, 10, 1e-7), (6, 12, 1e-7), (6, 16, 1e-9),
    ):  # fmt: skip
        options = f"-degree {degree} -cells {cells} -tolerance {tolerance}"
        runs = [bench.run(HERE / "gaussian.opts", options) for _ in range(3)]
        ours.append((min(run["seconds"] for run in runs), runs[0]["error_l1"]))
        print(f"  dgflow {options}: error {ours[-1][1]:.2e} in {ours[-1][0]:.3g} s")
    curves = {"dgflow, whole process": ours} | {
        p: list(refine(p, bench.peer_seconds)) for p in CANDIDATES
    }
    report("dgflow: seconds to an error of 1e-5", min(s for s, error in ours if error <= 1e-5))
    for peer in CANDIDATES:
        seconds, error = min(curves[peer], key=lambda point: point[1])
        needed = min(s for s, own in ours if own <= max(error, 1e-5))
        report(f"times faster than {peer} at its error of {error:.1e}", seconds / needed, least=100)
    figure = new_figure(6, 4)
    axes = figure.subplots()
    for name, points in curves.items():
        axes.loglog(*zip(*points, strict=True), "o-", label=name)
    axes.set(xlabel="seconds", ylabel="relative L1 error", title="nonlocal Fokker-Planck in 2D")
    axes.legend()
    save_figure(figure, bench.folder / "work_precision.png")


PARTS: dict[str, Callable[[Bench], None]] = {
    part.__name__: part
    for part in (
        recipe,
        released,
        stiff,
        escape,
        scripts,
        refinement,
        stage,
        convolution,
        ranks,
        memory,
        species,
        inputs,
        peers,
    )  # fmt: skip
} | {name: partial(part, report=report) for name, part in three_dimensions.PARTS.items()}
PARTS |= {name: partial(part, report=report) for name, part in steady_states.PARTS.items()}
PARTS |= {name: partial(part, report=report) for name, part in tensor_meshes.PARTS.items()}
PARTS |= {name: partial(part, report=report) for name, part in adaptivity.PARTS.items()}
PARTS |= {name: partial(part, report=report) for name, part in walls_and_fields.PARTS.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument(
        "--peer-seconds", type=float, default=180, help="about the longest run of a peer"
    )
    parser.add_argument("--released", type=Path, help="the program of an earlier release")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}
    os.environ |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    bench = Bench(arguments.build.resolve(), arguments.peer_seconds, arguments.released)
    for name in arguments.parts or PARTS:
        PARTS[name](bench)


if __name__ == "__main__":
    main()
