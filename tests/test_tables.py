"""Measured data: -table_NAME, and initial data with positions."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from harness import distance

X = np.array([-1, -0.75, -0.25, 0, 0.5, 1.0])
Y = np.array([0, 0.5, 1.5, 2])
LINE = "-domain -1,1 -cells 7 -degree 3"
PLANE = "-domain -1,1,0,2 -cells 4,3 -degree 2"
DIFFUSION = "-internal_potential log(rho)"


def parabola(x):
    return (x + 2) ** 2


def saddle(x, y):
    return (x + 2) * (y + 1) + x


def save(path, x, f):
    np.savetxt(path, np.column_stack([x, f]))


def save_with_scales(path, values, **scales):
    with h5py.File(path, "w") as file:
        file["U"] = values
        for slot, (name, positions) in enumerate(scales.items()):
            file[name] = positions
            file[name].make_scale(name)
            file["U"].dims[slot].attach_scale(file[name])


def sampled(solver, mesh, formula, ranks=1):
    """Without other terms, xi is the confinement at the nodes."""
    final = solver.run(f"{mesh} -initial 1 -t_end 0 -confinement {formula}", ranks).final
    return final.positions, final["xi"]


def write_line_table(form):
    points = np.column_stack([X, parabola(X)])
    rows = "".join(f"{x} {f}\n" for x, f in points)
    path = "data." + form.split()[0]
    texts = {
        "csv": "x,U\n" + rows.replace(" ", ","),
        "csv German": "Ort;U\r\n" + rows.replace(" ", ";").replace(".", ","),
        "txt reversed": "".join(reversed(rows.splitlines(keepends=True))),
        "xvg": f'# made by gmx\n@    title "PMF 1 2"\n@TYPE xy\n{rows}&\n',
    }
    arrays = {"npy": points, "npy rows": points.T, "npy narrow": np.asfortranarray(points, ">f4")}
    if form in texts:
        Path(path).write_text(texts[form])
    elif form in arrays:
        np.save(path, arrays[form])
    elif form == "h5 scales":
        save_with_scales(path, points[:, 1], distance=X)
    else:
        with h5py.File(path, "w") as file:
            file.update({"points": points} if form == "h5" else {"x": X, "values": points[:, 1]})
    return path


@pytest.mark.parametrize(
    "form",
    ["csv", "csv German", "txt reversed", "xvg", "npy", "npy rows", "npy narrow"]
    + ["h5", "h5 scales", "h5 siblings"],
)
def test_every_kind_of_file_gives_a_function_and_a_profile(solver, form):
    path = write_line_table(form)
    run = solver.run(f"{LINE} -table_U {path} -confinement U(x) -initial_file {path} -t_end 0")
    (x,) = run.final.positions
    assert distance(run.final["xi"], parabola(x)) <= 1e-14
    assert distance(run.final["rho"], parabola(x)) <= 1e-13


@pytest.mark.parametrize(("form", "ranks"), [("txt", 1), ("y, x", 2), ("x, y", 1)])
def test_two_dimensions(solver, form, ranks):
    x, y = np.meshgrid(X, Y)
    if form == "txt":
        points = np.column_stack([x.ravel(), y.ravel(), saddle(x, y).ravel()])
        np.savetxt("data", np.random.default_rng(1).permutation(points))
    elif form == "y, x":
        save_with_scales("data", saddle(x, y), y=Y, x=X)
    else:
        save_with_scales("data", saddle(x, y).T, x=X, y=Y)
    options = f"{PLANE} -cells 5,3 -table_U data -confinement U(x,y) -initial_file data -t_end 0"
    final = solver.run(options, ranks).final
    assert distance(final["xi"], saddle(*final.positions)) <= 1e-14
    assert distance(final["rho"], saddle(*final.positions)) <= 1e-13


def test_smooth_monotone_data_converge_at_fourth_order(solver):
    errors = []
    for count in (21, 41):
        save("data", np.linspace(-1, 1, count), np.exp(np.linspace(-1, 1, count)))
        (x,), values = sampled(solver, "-domain -1,1 -cells 301 -table_U data", "U(x)")
        errors.append(distance(values, np.exp(x)))
    assert errors[0] / errors[1] >= 14


def test_rough_data_are_not_overshot(solver):
    values = np.random.default_rng(2).integers(0, 3, (len(Y), len(X))) ** 4.0
    save_with_scales("data", values, y=Y, x=X)
    (x, y), found = sampled(solver, "-domain -1,1,0,2 -cells 80 -table_U data", "U(x,y)")
    i, j = (np.searchsorted(grid[1:-1], at, "right") for grid, at in ((X, x), (Y, y)))
    corners = np.array([values[j + b, i + a] for a in (0, 1) for b in (0, 1)])
    assert np.all((corners.min(axis=0) <= found) & (found <= corners.max(axis=0)))


def test_a_table_is_differentiated_in_each_argument(solver):
    a, b = np.meshgrid(np.linspace(0, 4, 5), np.linspace(0, 8, 4))
    save_with_scales("data", a * b, y=b[:, 0], x=a[0])
    options = f"{LINE} -table_H data -internal_energy H(rho,2*rho) -initial 2+x -t_end 0"
    final = solver.run(options).final
    assert distance(final["xi"], 4 * final["rho"]) <= 1e-13


def test_a_measured_potential_gives_its_boltzmann_state(solver):
    x = np.linspace(-2, 2, 400)
    save("pmf.xvg", x, (x**2 - 1) ** 2)
    options = "-domain -2,2 -cells 40 -degree 4 -initial 1 -mass 1 -t_end 20"
    final = solver.run(f"{options} {DIFFUSION} -table_V pmf.xvg -confinement V(x)").final
    exact = np.exp(-((final.positions[0] ** 2 - 1) ** 2))
    assert distance(final["rho"], exact / final.integrate(exact)) <= 1e-3


def test_a_measured_kernel_acts_like_its_formula(solver):
    r = np.linspace(0, 1.5, 301)
    save("data", r, -np.exp(-9 * r**2))
    options = f"{LINE} {DIFFUSION} -initial 2+x -dt 1e-4 -t_end 0.01 -convolution exact"
    typed = solver.run(f"{options} -interaction -exp(-9*r^2)")
    measured = solver.run(f"{options} -table_W data -interaction 'r < 1.5 ? W(r) : 0'")
    assert distance(measured.final["xi"], typed.final["xi"]) <= 1e-7


@pytest.mark.parametrize("mesh", ["-cells 3", "-cells 50 -mesh_x s^2"])
def test_a_profile_keeps_its_mass_and_sign_on_any_mesh(solver, mesh):
    x = np.linspace(-1, 1, 2001)
    save("data", x, np.abs(x - 0.3) < 0.0105)
    summary = solver.run(f"{LINE} {mesh} -initial_file data -t_end 0", 2).summary
    assert distance(summary["mass"], 0.021) <= 1e-12 and summary["min"] >= 0


def test_a_profile_at_cell_centres_reaches_the_walls(solver):
    save("data", np.linspace(-0.9, 0.9, 10), np.full(10, 3))
    assert distance(solver.run(f"{LINE} -initial_file data -t_end 0").final["rho"], 3) <= 1e-13


def test_averages_at_other_positions_draw_a_warning(solver):
    save_with_scales("data", parabola(X), x=X)
    run = solver.run(f"{LINE} -cells {len(X)} -initial_file data -t_end 0")
    assert "read as cell averages" in run.warnings


def test_a_restart_does_not_need_the_file(solver):
    save("data", X, parabola(X))
    options = f"{LINE} {DIFFUSION} -table_U data -confinement U(x) -initial U(x) -t_end 0.1"
    whole = solver.run(options, 2)
    solver.run(f"{options} -ts_max_steps 5", 2, "interrupted", "part")
    save("data", X, 2 * parabola(X))
    assert "differs from the table U" in solver.refusal(f"{options} -restart part", 2)
    solver.run("-restart part -ts_max_steps 9", 2, "interrupted", "part")
    Path("data").unlink()
    continued = solver.run(f"{options} -restart part", 2)
    assert np.array_equal(continued.final["rho"], whole.final["rho"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-confinement U(2*x)", "U(-2) lies outside the table, which covers [-1, 1]"),
        ("-interaction U(r)", "U(2) lies outside"),
        ("-source U(t) -t_end 3", "lies outside"),
        ("-confinement x*U(5)", "U(5) lies outside"),
        ("-internal_potential U(rho) -initial 2", "U is undefined outside its table"),
        ("-confinement U(x,x)", "U takes 1 argument, not 2"),
        ("-confinement U", "needs its argument"),
        ("-table_exp data", "cannot define 'exp'"),
        ("-table_V absent", "cannot read absent"),
        ("-domain -1,3 -initial_file data", "outside the table"),
    ],
)
def test_misuse_is_refused(solver, options, cause):
    save("data", X, parabola(X))
    Path("case.opts").write_text(f"{LINE} -table_U data -initial 1 -t_end 1")
    assert cause in solver.refusal(f"case.opts {options}")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0,1\n#N/A,2\n2,3\n", "data:2: entry 1 is '#N/A'"),
        ("#DIV/0!,1\n1,2\n2,3\n", "data:1: entry 1 is '#DIV/0!'"),
        ("x,U\nO.5,1\n1,2\n2,3\n", "data:2: the first entry of 'O.5,1'"),
        ("0,1\n1,nan\n", "not finite"),
        ("0,1\n1,2\n1,3\n", "repeats a position"),
        ("U,x\n0,1\n1,2\n", "x has to come first"),
        ("y,x,U\n0,0,1\n0,1,2\n1,0,3\n1,1,4\n", "x has to come first"),
        ("0,1\n1e-300,2\n1,3\n", "less than 1e-90 apart"),
        ("0,1\n", "at least two"),
        ("1\n2\n3\n", "Give two columns"),
        ("0,1,0.1\n1,2,0.2\n2,3,0.1\n", "do not fill the grid"),
        ("\x93NUMPY\x01\x00\xff", "truncated"),
    ],
)
def test_bad_tables_are_refused(solver, content, cause):
    Path("data").write_bytes(content.encode("latin-1"))
    assert cause in solver.refusal(f"{LINE} -table_U data -initial 1 -t_end 0")


@pytest.mark.parametrize(("first", "cause"), [("#N/A", "'#N/A'"), ("1.O", "data:1: this line")])
def test_a_bad_first_average_is_named(solver, first, cause):
    Path("data").write_text(f"{first}\n2\n3\n")
    assert cause in solver.refusal("-domain 0,1 -cells 3 -initial_file data -t_end 0", 2)


def test_older_names_that_start_with_table_keep_their_meaning(solver):
    run = solver.run(
        f"{LINE} -species table,chair -table_initial 2 -chair_initial 5 -table_top "
        "-param_table_top 1 -t_end 0"
    )
    masses = [run.summary["species"][name]["mass"] for name in ("table", "chair")]
    assert distance(masses, [4, 8]) <= 1e-14


def test_a_short_pulse_in_a_table_of_time_is_not_missed(solver):
    t = np.linspace(0, 100, 10001)
    save("data", t, np.abs(t - 61.3) < 0.015)
    run = solver.run(f"{LINE} {DIFFUSION} -table_F data -source F(t) -initial 1 -t_end 100")
    assert distance(run.summary["mass"] - 2, 2 * 0.03) <= 1e-2


def test_the_noise_of_a_kernel_is_not_integrated_point_by_point(solver):
    r = np.linspace(0, 3, 1501)
    save("data", r, -np.exp(-(r**2)) + 1e-3 * np.random.default_rng(3).normal(size=r.size))
    options = f"{PLANE} -initial 2+x -t_end 0 -convolution exact -max_wall_time 30"
    typed = solver.run(f"{options} -interaction -exp(-r^2)")
    measured = solver.run(f"{options} -table_W data -interaction W(r)")
    assert distance(measured.final["xi"], typed.final["xi"]) <= 2e-3
