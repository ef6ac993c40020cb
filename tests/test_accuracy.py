"""-accuracy, against known answers."""

import numpy as np
import pytest

import dgflow
from harness import HEAT

DIFFUSION = "-internal_potential log(rho)"


def known(formula):
    return f"-initial {formula} -exact {formula}"


def box(width):
    edges = f"erf(({width}-x)/(2*sqrt(t)))+erf(({width}+x)/(2*sqrt(t)))"
    return f"-domain -8,8 {DIFFUSION} -initial abs(x)<{width} -t_end 0.5 -exact ({edges})/2"


def gaussian(d):
    return f"-domain {','.join(['-8,8'] * d)} {DIFFUSION} -interaction r^2/2 -t_end 1 " + known(
        f"exp(-r^2/(2-exp(-2*t)))/(pi*(2-exp(-2*t)))^{d / 2}"
    )


SINE = f"-domain -pi,pi -boundary periodic {DIFFUSION} {known('2+exp(-t)*sin(x)')} -t_end 2"
SMOOTH = {
    "heat": SINE,
    "transport": "-domain 0,1 -boundary periodic -drift_x 1 -t_end 1 "
    + known("exp(2*sin(2*pi*(x-t)))"),
    "interaction": gaussian(1),
    "front": f"-domain -30,50 {DIFFUSION} -source rho*(1-rho)*(rho-0.2) -t_end 30 "
    + known("1/(1+exp((x-0.6/sqrt(2)*t)/sqrt(2)))"),
    "radial": f"-domain 0,12 -radial 3 {DIFFUSION} -t_start 0.1 -t_end 1 "
    + known("exp(-r^2/(4*t))/t^1.5"),
    "walls": f"-domain 0,1 {DIFFUSION} -wall_value 0 -t_end 0.2 {known('exp(-pi^2*t)*sin(pi*x)')}",
    "mobility": f"-domain -1,1 {DIFFUSION} -mobility (1-x^2)*rho -t_end 1 "
    + known("1+x*exp(-2*t)/2"),
}
ROUGH = {
    "box": box(1),
    "box between the faces": box(0.77777),
    "support": "-domain -3,3 -internal_energy rho^2 -t_start 1 -t_end 3 "
    + known("t^(-1/3)*max(0.2-r^2*t^(-2/3)/12,0)"),
    "a zero in transport": "-domain -pi,pi -boundary periodic -confinement x -t_end 2 "
    + known("1+sin(x+t)"),
}


def check(run, accuracy):
    error, estimate = run.summary["error_l1"] / run.summary["mass"], run.summary["error_estimate"]
    assert error <= accuracy and error <= 3 * estimate and estimate <= accuracy
    assert not [text for text in run.summary["warnings"] if "-accuracy" in text]


def cases(names, quick, slow):
    return [(name, accuracy) for name in names for accuracy in quick] + [
        pytest.param(name, accuracy, marks=pytest.mark.long) for name in names for accuracy in slow
    ]


@pytest.mark.parametrize(
    ("name", "accuracy"),
    cases(SMOOTH, [1e-2, 1e-5], [1e-3, 1e-4, 1e-6, 1e-7]) + cases(ROUGH, [1e-3], [1e-2, 1e-4]),
)
def test_the_error_is_below_the_accuracy(batch, name, accuracy):
    check(batch.run(f"{(SMOOTH | ROUGH)[name]} -accuracy {accuracy} -snapshots 0"), accuracy)


@pytest.mark.long
@pytest.mark.parametrize("accuracy", [1e-2, 1e-4, 1e-6])
def test_in_two_dimensions(solver, accuracy):
    check(solver.run(f"{gaussian(2)} -accuracy {accuracy} -snapshots 0", ranks=2), accuracy)


def fisher_wave(right, t_end):
    wave = known("1/(1+exp((x-5*t/sqrt(6))/sqrt(6)))^2")
    return f"-domain -50,{right} {DIFFUSION} -source rho*(1-rho) {wave} -t_end {t_end} -snapshots 0"


@pytest.mark.parametrize(
    ("options", "accuracy"),
    [
        (f"{fisher_wave(350, 150)} -adapt", 1e-3),
        pytest.param(fisher_wave(950, 300), 1e-2, marks=pytest.mark.long),
    ],
    ids=["moving", "equal"],
)
def test_coarse_fronts_that_have_all_run_away_are_not_believed(batch, options, accuracy):
    check(batch.run(f"{options} -accuracy {accuracy}"), accuracy)


@pytest.mark.parametrize(
    ("size", "t_end", "accuracy"),
    [(1e-8, 18, 1e-2)]
    + [
        pytest.param(*case, marks=pytest.mark.long)
        for case in [(1e-10, 22, 1e-2), (1e-8, 17.5, 1e-3), (1e-6, 13, 1e-4)]
    ],
)
def test_the_errors_of_a_small_perturbation_grow_with_it(batch, size, t_end, accuracy):
    options = (
        f"-domain 0,2*pi -boundary periodic {DIFFUSION} -interaction -2/pi*cos(x) "
        f"-initial 1+{size}*cos(x) -t_end {t_end} -snapshots 0"
    )
    x = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    fine = batch.run(f"{options} -cells 10 -degree 6 -tolerance 1e-8").final.evaluate(x)
    run = batch.run(f"{options} -accuracy {accuracy}")
    error = np.abs(run.final.evaluate(x) - fine).mean()
    assert error <= accuracy and error <= 3 * run.summary["error_estimate"]


@pytest.mark.long
def test_data_that_stay_under_resolved_put_the_accuracy_in_doubt(solver):
    spike = known("exp(-(x-.37)^2/(4*(t+1e-6)))/sqrt(4*pi*(t+1e-6))")
    options = f"-domain -10,10 {DIFFUSION} {spike} -t_end 0.5 -accuracy 1e-4"
    run = solver.run(options)
    assert "is not assured" in run.warnings and "Try -adapt" in run.warnings
    assert "-adapt may be much faster" in run.log and "setting up" not in run.log
    check(solver.run(f"{options} -adapt"), 1e-4)


def test_a_limit_on_the_steps_interrupts_the_run_that_has_a_checkpoint(batch):
    run = batch.run(f"{SINE} -accuracy 1e-4 -ts_max_steps 5 -snapshots 0", status="interrupted")
    assert run.summary["steps"] == 5 and (run.folder / "checkpoint.h5").exists()


def test_the_search_ends_where_rounding_sets_the_estimate(batch):
    run = batch.run(f"-domain 0,1 {DIFFUSION} -initial 1+x -t_end 0.1 -accuracy 1e-16 -snapshots 0")
    assert run.summary["error_estimate"] < 1e-11 and run.summary["nodes"] < 200
    assert "close to rounding" in run.summary["warnings"][0]


@pytest.mark.long
def test_a_trial_that_is_overdue_is_given_up(solver):
    """Only fine meshes see the top of c, where a and b oscillate a million times."""
    run = solver.run(
        "-domain 0,1 -species a,b,c -a_initial 2 -b_initial 3 -c_initial 1+exp(-1e6*(x-0.4321)^2) "
        "-a_source (c>1.9)*1e7*(b-2) -b_source (c>1.9)*1e7*(2-a) -t_end 1 -accuracy 1e-6 "
        "-max_wall_time 5 -snapshots 0"
    )
    assert "was not reached" in run.warnings and run.final["c"].max() < 1.9


def test_a_system_with_a_field_on_a_moving_mesh(batch):
    run = batch.run(
        "-domain 0,10 -species p,n -internal_energy p*log(p)+n*log(n) -initial 1 -fields phi "
        "-phi_source p-n -p_confinement phi -n_confinement -phi -phi_wall_value_left -1 "
        "-phi_wall_value_right 1 -t_end 1000 -accuracy 1e-6 -adapt -snapshots 0"
    )
    assert run.summary["error_estimate"] <= 1e-6 and run.summary["warnings"] == []
    assert run.final.evaluate([0, 5], field="p") == pytest.approx([2.6219143, 0.96454837], rel=3e-6)


def test_a_steady_state_with_its_eigenvalues(solver):
    run = solver.run(
        f"-domain -8,8 {DIFFUSION} -confinement x^2/2 -initial exp(-(x-1)^2) -mass 1 -solve steady "
        "-exact exp(-x^2/2)/sqrt(2*pi) -eigenvalues 2 -accuracy 1e-6 -snapshots 0",
        status="steady",
    )
    check(run, 1e-6)
    assert np.array(run.summary["eigenvalues"])[:, 0] == pytest.approx([-1, -2], abs=1e-5)


def test_a_jump_that_no_equal_cells_fit(batch):
    run = batch.run(
        f"-domain -1,1 {DIFFUSION} -confinement 2*(x>0.31371) -initial 1 -t_end 20 -accuracy 1e-4"
    )
    assert run.summary["warnings"] == []
    boltzmann = 2 * np.exp([0, -2]) / (1.31371 + 0.68629 * np.exp(-2))
    assert run.final.evaluate([0.3137, 0.3138]) == pytest.approx(boltzmann, rel=1e-4)


def test_an_axis_along_which_nothing_varies_keeps_few_cells(batch):
    run = batch.run(
        f"-domain -12,12,0,6 {DIFFUSION} {known('exp(-x^2/(4*t))/sqrt(t)')} -t_start 0.1 -t_end 1 "
        "-accuracy 1e-2 -snapshots 0"
    )
    check(run, 1e-2)
    assert run.final.axes[1].cells == 4 < run.final.axes[0].cells / 4


@pytest.mark.parametrize(
    "given", ["-degree 2", "-cells 6", "-cells 30 -degree 3", "-tolerance 1e-7", "-dt 0.002*h^2"]
)
def test_what_is_given_stays(batch, given):
    run = batch.run(f"{SINE} {given} -accuracy 1e-5 -snapshots 0")
    check(run, 1e-5)
    words = given.split()
    for key, value in zip(words[::2], words[1::2], strict=True):
        assert run.final.options[key[1:]] == (value if key == "-dt" else float(value))


@pytest.mark.parametrize(
    "given", ["-cells 6 -degree 2", "-tolerance 1e-2", "-cells 20 -degree 1 -dt 0.01"]
)
def test_a_given_setting_that_is_too_coarse_is_named(batch, given):
    run = batch.run(f"{SINE} {given} -accuracy 1e-6 -snapshots 0")
    error = run.summary["error_l1"] / run.summary["mass"]
    assert 1e-6 < error / 3 <= run.summary["error_estimate"] <= 3 * error
    assert any(
        "was not reached" in w and "limit of the given" in w for w in run.summary["warnings"]
    )


@pytest.mark.parametrize(
    ("model", "accuracy"),
    [(SINE, 1e-15), pytest.param(ROUGH["support"], 1e-9, marks=pytest.mark.long)],
    ids=["rounding", "support"],
)
def test_an_accuracy_out_of_reach_says_what_was_reached(solver, model, accuracy):
    run = solver.run(f"{model} -accuracy {accuracy} -snapshots 0")
    estimate = run.summary["error_estimate"]
    assert accuracy < run.summary["error_l1"] / run.summary["mass"] <= 3 * estimate < 0.1
    assert f"was not reached: the error is estimated at {estimate:.2g}." in run.warnings


def test_the_resolved_options_repeat_the_run_and_a_restart_ends_it(solver):
    options = f"{SMOOTH['front']} -accuracy 1e-4 -snapshots 0"
    first = solver.run(options)
    again = f"-options_file {first.folder}/resolved.opts"
    assert np.array_equal(solver.run(again).final["rho"], first.final["rho"])
    part = solver.run(f"{again} -ts_max_steps 30", status="interrupted")
    assert part.summary["error_estimate"] is None
    rest = solver.run(f"{options} -restart {part.folder}", ranks=2)
    check(rest, 1e-4)


def test_a_failing_model_fails_once(solver):
    message = solver.refusal(
        "-domain 0,1 -source rho^2 -initial 1 -t_end 2 -accuracy 1e-3", exit_status=1
    )
    assert "blows up" in message and "-stop_at_max" in message
    assert dgflow.load("dgflow.out").summary["blowup_time"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "or give an error such as -accuracy"),
        ("-accuracy 0", "between 0 and 1"),
        ("-accuracy 1e-3 -steady_tolerance 1e-6", "cannot go with -steady_tolerance"),
        ("-accuracy 1e-3 -initial x", "is negative"),
    ],
)
def test_bad_input_gets_one_message(solver, options, cause):
    assert cause in solver.refusal(f"{HEAT.replace('-cells 10', '')} {options}")
