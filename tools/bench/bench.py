"""Measures the speed targets. Each is a ratio of times that are taken side by side."""

import argparse
import json
import os
import shlex
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dgflow
from dgflow.command import new_figure, save_figure
from dgflow.scaling import PHASES, time_by_phase

HERE = Path(__file__).resolve().parent
INPUT = HERE.parent.parent / "input"
HEAT = "-domain -5,5,-5,5 -cells 256 -t_end 1 -initial exp(-r^2/8) -internal_potential log(rho)"


class Bench:
    def __init__(self, build: Path, peer_seconds: float) -> None:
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
    report("  times faster than the paper's step", paper_seconds / auto["seconds"], least=300)
    report("  right-hand sides", auto["rhs_evaluations"], most=12000)
    report("  convolutions", auto["convolutions"], most=2000)
    report(
        "  per cent by which the peak misses 4.7228", 100 * abs(auto["max"] / 4.7228 - 1), most=0.1
    )
    for phase in PHASES:
        report(f"  per cent of the process in: {phase}", 100 * auto[phase] / auto["seconds"])


def refinement(bench: Bench) -> None:
    coarse, fine = (bench.run("pks.opts", f"-cells {cells}") for cells in (100, 200))
    report(
        "pks.opts: time on 200 x 200 over that on 100 x 100",
        fine["seconds"] / coarse["seconds"],
        most=10,
    )


def stage(bench: Bench) -> None:
    boson = f"{HEAT} -mobility rho*(1+rho) -internal_potential log(rho/(1+rho))"
    for degree in (2, 3, 4):
        plain, typed = bench.kernels(f"{HEAT} -degree {degree}", f"{boson} -degree {degree}")
        report(f"stage, k = {degree}: ns per node", 1e9 * plain["stage"] / plain["nodes"])
        report("  over the floor loop", plain["stage"] / plain["floor"], most=2.5)
        report("  the boson gas over it", typed["stage"] / plain["stage"], most=1.5)


def convolution(bench: Bench) -> None:
    for degree, most in ((2, 0.8), (4, 1.5)):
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
        report(f"2 ranks against 1 at 256 x 256 with W, {name} stepping", ratio, least=1.7)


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
    for part in ("stage", "convolution"):
        report(f"two species over one: {part}", two[part] / one[part], most=2.5)


def inputs(bench: Bench) -> None:
    for file in sorted(set(INPUT.glob("*.opts")) - {INPUT / "pks_large.opts"}):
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
    for part in (recipe, refinement, stage, convolution, ranks, memory, species, inputs, peers)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument(
        "--peer-seconds", type=float, default=180, help="about the longest run of a peer"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}
    os.environ |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    bench = Bench(arguments.build.resolve(), arguments.peer_seconds)
    for name in arguments.parts or PARTS:
        PARTS[name](bench)


if __name__ == "__main__":
    main()
