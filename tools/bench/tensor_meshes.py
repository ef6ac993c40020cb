"""The speed targets of the products along an axis, as parts of bench.py."""

from collections.abc import Callable

from three_dimensions import Bench, Report

MODEL = "-t_end 1 -initial exp(-r^2) -internal_potential log(rho) -interaction log(r)"
GRADINGS = {
    "widths over a factor of 4": "s+0.1*sin(2*pi*s)",
    "widths over 5 orders": "0.5+sinh(26*(s-0.5))/sinh(13)/2",
}


def graded(bench: Bench, report: Report) -> None:
    for walls in ("noflux", "periodic"):
        square = f"{MODEL} -domain -5,5,-5,5 -cells 64 -degree 3 -boundary {walls}"
        meshes = [f"{square} -mesh_x {lines} -mesh_y {lines}" for lines in GRADINGS.values()]
        uniform, *others = bench.kernels(square, *meshes)
        for name, times in zip(GRADINGS, others, strict=True):
            ratio = times["convolution"] / uniform["convolution"]
            report(f"graded convolution over the FFT: {walls}, {name}", ratio, most=10)
            set_up = times["create"] + times["set_up"]
            report("  its set-up, in convolutions", set_up / times["convolution"], most=50)
    cone = f"{MODEL} -domain -5,5,-5,5 -cells 64 -degree 3 -interaction max(1-r,0)"
    lines = GRADINGS["widths over 5 orders"]
    uniform, split = bench.kernels(cone, f"{cone} -mesh_x {lines} -mesh_y {lines}")
    report("split convolution over the FFT", split["convolution"] / uniform["convolution"])
    report("  seconds for its set-up", split["create"] + split["set_up"])
    shells = f"{MODEL} -radial 2 -domain 0,6 -cells 100 -degree 4 -mesh_x sinh(13*s)/sinh(13)"
    (times,) = bench.kernels(shells)
    report("radial convolution on 500 nodes, in stages", times["convolution"] / times["stage"])
    report("  ms for its set-up", 1e3 * (times["create"] + times["set_up"]))


def field_solve(bench: Bench, report: Report) -> None:
    """The time of a solve includes that of its right-hand side."""
    field = "-fields c -c_source rho -c_decay 1 -confinement -c"
    for cells, degree in ((64, 2), (64, 3), (128, 2), (128, 3)):
        mesh = f"-domain -5,5,-5,5 -cells {cells} -degree {degree}"
        (times,) = bench.kernels(f"{MODEL} {field} {mesh}")
        what = f"field solve over a convolution, {cells} x {cells} cells, k = {degree}"
        report(what, times["fields"] / times["convolution"], most=1)


PARTS: dict[str, Callable[..., None]] = {part.__name__: part for part in (graded, field_solve)}
