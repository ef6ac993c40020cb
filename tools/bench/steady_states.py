"""The speed targets of steady states and continuation, as parts of bench.py."""

from collections.abc import Callable
from pathlib import Path

from three_dimensions import Bench, Report

TORUS = Path(__file__).resolve().parent / "torus.opts"
# The explicit run is timed over this many steps, and extrapolated.
TIMED_STEPS = 1000


def diagram(bench: Bench, report: Report) -> None:
    pairs = [(bench.run("two_modes.opts"), bench.run("pks.opts")) for _ in range(3)]
    whole, pks = (min(run["seconds"] for run in runs) for runs in zip(*pairs, strict=True))
    report("two_modes.opts: time of the whole diagram over that of pks.opts", whole / pks, most=1)


def newton(bench: Bench, report: Report) -> None:
    runs = {n: bench.run(TORUS, f"-solve steady -cells {n}") for n in (16, 32, 64)}
    for cells, run in runs.items():
        steps, most = run["newton_steps"], runs[16]["newton_steps"]
        report(f"2D steady state with W: Newton steps on {cells} cells", steps, most=most)
    report("  seconds on 64 x 64 cells", runs[64]["solve_seconds"])
    relaxed = bench.run(TORUS, "-cells 16 -steady_tolerance 1e-10 -t_end 100")["time"]
    explicit = bench.run(TORUS, f"-stepping cfl -t_end {relaxed} -ts_max_steps {TIMED_STEPS}")
    seconds = explicit["solve_seconds"] * relaxed / explicit["time"]
    report("  over those of relaxing by SSP-RK3", runs[64]["solve_seconds"] / seconds, most=0.1)
    seconds = bench.run(TORUS, "-steady_tolerance 1e-10 -t_end 100")["solve_seconds"]
    report("  over those of relaxing by -stepping auto", runs[64]["solve_seconds"] / seconds)


PARTS: dict[str, Callable[..., None]] = {part.__name__: part for part in (diagram, newton)}
