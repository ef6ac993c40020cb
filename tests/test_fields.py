"""Fields with their own equations, against linear theory, closed forms and the same model with
W."""

import numpy as np
import pytest

import dgflow
from harness import assert_structure, distance

LOG = "-internal_potential log(rho)"
KELLER_SEGEL = f"{LOG} -fields c -c_decay 1 -c_source rho -confinement=-c"


@pytest.mark.parametrize(("tau", "rate"), [(0, 1), (1, 0.5615528)])
def test_a_wave_of_keller_segel_grows_at_its_rate(batch, tau, rate):
    options = f"-domain 0,pi -cells 16 -c_time_scale {tau} -c_initial 4 -initial 4+1e-7*cos(x)"
    history = batch.run(f"{KELLER_SEGEL} {options} -integral_wave rho*cos(x) -t_end 8").history
    assert (
        distance(np.diff(np.log(history["wave"][-2:])) / np.diff(history["time"][-2:]), rate)
        <= 1e-5
    )


@pytest.mark.parametrize("walls", ["", "-c_wall_value_left 2", "-c_wall_outflux 2*c-1"])
@pytest.mark.parametrize("tau", [0, 0.5])
def test_the_energy_falls_at_the_rate_of_the_dissipation(batch, tau, walls):
    options = (
        f"-domain 0,3 -cells 12 -degree 3 -c_time_scale {tau} "
        f"-c_initial 2 -initial 3+cos(x) {walls}"
    )
    run = batch.run(f"{KELLER_SEGEL} {options} -t_end 1 -snapshots 100")
    assert_structure(run, energy_slack=1e-12)
    history = run.history
    dissipated = np.sum(
        np.diff(history["time"]) * (history["dissipation"][1:] + history["dissipation"][:-1]) / 2
    )
    lost = history["energy"][0] - history["energy"][-1]
    assert distance(lost, dissipated) <= 1e-2 if tau == 0 else lost > dissipated


def test_ions_between_electrodes(solver):
    run = solver.run("@ions")
    assert_structure(run, energy_slack=1e-12)
    assert distance(run.final.evaluate(np.array([5.0]), field="p"), 0.96454837) <= 1e-5
    assert distance(run.final["p"][0], 2.6219143) <= 1e-5
    assert distance(run.final["phi"][[0, -1]], [-1, 1]) == 0 and run.summary["warnings"] == []


@pytest.mark.parametrize("across", ["", pytest.param(",0,1", marks=pytest.mark.long)])
def test_a_thin_debye_layer_forces_no_small_steps(solver, across):
    """Its charge is Grahame's. The layers take the share 1e-4 of the ions."""
    mesh = (
        f"-domain 0,1{across} -cells 30{',2' * bool(across)} -mesh_x '(1+tanh(10*s-5)/tanh(5))/2'"
    )
    run = solver.run(f"@ions {mesh} -phi_diffusion 1e-8 -t_end 10 -snapshots 0")
    assert (
        distance(run.summary["fields"]["phi"]["outflux_left"], np.sqrt(8e-8) * np.sinh(0.5)) <= 1e-3
    )
    assert run.summary["steps"] <= 400


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.long)])
def test_a_floating_field_is_the_kernel_that_it_stands_for(solver, ranks):
    """On a circle, -c'' = rho - mean is solved by a parabola."""
    model = (
        f"{LOG} -domain 0,2*pi -boundary periodic -cells 18 "
        "-degree 4 -initial 2+cos(x)+sin(2*x)/2 -t_end 1"
    )
    field = solver.run(f"{model} -fields c -c_source rho -confinement -c -stepping implicit", ranks)
    kernel = solver.run(f"{model} -interaction abs(x)/2-x^2/(4*pi)")
    assert distance(field.final["rho"], kernel.final["rho"]) <= 1e-4
    assert abs(field.summary["fields"]["c"]["mean"]) <= 1e-12 and "has mean 0" in field.log


@pytest.mark.parametrize(
    ("geometry", "exact"),
    [
        ("-domain 0,1 -radial 3", "(1-r^2)/6"),
        (
            "-domain 0,1 -c_diffusion x<0.31?1:0.1 -c_wall_outflux_left 0",
            "x<0.31?(0.0961-x^2)/2+4.5195:5-5*x^2",
        ),
    ],
)
def test_poissons_equation(batch, geometry, exact):
    options = f"{geometry} -cells 40 -fields c -c_source rho -c_wall_value 0 -initial 1 -t_end 0"
    run = batch.run(f"{options} -integral_gap abs(c-({exact}))")
    assert run.summary["integrals"]["gap"] <= 1e-4 * run.summary["fields"]["c"]["max"]


def test_a_field_that_the_mesh_cannot_hold_is_named(batch):
    options = (
        "-domain 0,1 -cells 10 -fields c -c_decay 1e4 -c_wall_value_left 1 -initial 1 -t_end 1"
    )
    assert "too coarse for the field c" in str(batch.run(options).summary["warnings"])


@pytest.mark.parametrize(
    ("stepping", "ranks"),
    [
        ("auto", 2),
        pytest.param("auto", 4, marks=pytest.mark.long),
        pytest.param("cfl", 4, marks=pytest.mark.long),
    ],
)
def test_a_restart_repeats_the_run_bit_for_bit(solver, stepping, ranks):
    options = (
        f"{LOG} -domain 0,2,0,1 -cells 4,3 -fields c,d "
        "-c_time_scale 1 -c_initial x -c_source rho-d "
        "-d_source c*m -d_decay 1 -integral_m x*rho -confinement 3*x-c*d/9 -mobility_xy rho/3 "
        "-wall_value_left 1+t -wall_outflux_top rho*outflux_left^2/99 "
        "-interaction cos(x) -initial 1 "
        f"-stepping {stepping} -t_end 0.02 -snapshots 1"
    )
    whole = solver.run(options)
    first = solver.run(f"{options} -ts_max_steps 7", status="interrupted")
    second = solver.run(f"-restart {first.folder}", output=first.folder)
    assert all(np.array_equal(second.final[name], whole.final[name]) for name in ("rho", "c", "d"))
    assert second.summary["escaped_left"] == whole.summary["escaped_left"]
    split = solver.run(options, ranks)
    assert distance(split.final["rho"], whole.final["rho"]) <= 1e-6
    assert distance(split.summary["escaped_top"], whole.summary["escaped_top"]) <= 1e-6


def test_a_wall_that_radiates(batch):
    run = batch.run(
        "-domain 0,1 -cells 4 -fields c -c_source 1 -c_wall_outflux c^4-1 -initial 2 -t_end 1"
    )
    assert distance(run.summary["fields"]["c"]["min"], 1.5**0.25) <= 1e-10


def test_a_collapse_through_a_radial_field_stays_within_its_mass(batch):
    field = "-fields c -c_source rho -c_wall_value_right 0 -confinement=-c"
    run = batch.run(
        f"{LOG} -radial 2 -domain 0,6 -cells 40 {field} -initial 16*exp(-r^2) -t_end 0.3"
    )
    assert run.summary["max"] <= 1e6 and "outgrown the mesh" in str(run.summary["warnings"])


@pytest.mark.parametrize("data", [lambda x: x - 0.5, np.array([-0.25, 0.25])])
@pytest.mark.filterwarnings("ignore:the mesh is too coarse")
def test_python_takes_data_of_either_sign(data):
    field = {
        "fields": "c",
        "c_time_scale": 1,
        "c_initial": data,
        "integrals": {"left": "c*(x<0.5)"},
    }
    run = dgflow.solve(domain=(0, 1), cells=2, initial=1, t_end=0, **field)
    assert distance(run.summary["integrals"]["left"], -0.125) <= 1e-9


@pytest.mark.parametrize(
    ("across", "terms"),
    [
        ("", "-confinement=-2*c"),
        ("", "-confinement=-c*(2+sin(x))+m*x"),
        ("", "-mobility rho*(2+sin(x-t+c)) -velocity_x c*cos(x) -drift_x c -c_diffusion 2+sin(x)"),
        ("", "-mobility rho*(1+(sin(x)>0)) -confinement t*cos(x)-c -c_time_scale 1 -c_initial 0"),
        (",0,1", "-mobility_xy rho*sin(x+c)/3 -confinement=-c -wall_value_top 1+sin(x)/2"),
    ],
)
def test_the_seam_of_a_periodic_axis_is_a_face_like_any_other(batch, across, terms):
    model = f"{LOG} -fields c -c_source rho -c_decay 1 -integral_m rho*cos(x)/9 {terms}"
    mesh = "-boundary periodic,noflux -cells 6,2" if across else "-boundary periodic -cells 6"
    options = (
        f"{model} {mesh} -initial 1+cos(x-1)/2 -t_end 0.2 "
        "-stepping implicit -tolerance 1e-7 -snapshots 0"
    )
    first, turned = (
        batch.run(f"{options} -domain {ends}{across}") for ends in ("0,2*pi", "-pi,pi")
    )
    assert distance(first.final["rho"], np.roll(turned.final["rho"], 9, axis=-1)) <= 1e-7


def test_a_field_starts_from_a_snapshot(solver):
    options = f"{KELLER_SEGEL} -domain 0,3 -cells 6 -c_time_scale 1 -initial 1"
    first = solver.run(f"{options} -c_initial -x -t_end 0")
    second = solver.run(f"{options} -c_initial_file {first.snapshot_paths[0]} -cells 9 -t_end 0")
    assert distance(second.final["c"], -second.final.positions[0]) <= 1e-13


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-fields c -c_time_scale 1", "-c_initial is missing"),
        ("-fields c -c_diffusion x-0.5", "negative"),
        ("-fields c -c_diffusion 0", "leaves the field undefined"),
        ("-fields rho", "cannot name a field"),
        ("-c_decay 1", "Name it in -fields"),
        ("-fields c -c_source 9*exp(c) -c_wall_value 0", "could not be solved"),
    ],
)
def test_an_ill_posed_field_is_refused(solver, options, words):
    assert words in solver.refusal(f"{LOG} -domain 0,1 -cells 4 -initial 1 -t_end 1 {options}")
