"""The switches and the pulses that the step controller is told of; see unit/check_events.c."""

import csv

import numpy as np
import pytest

from harness import BUILD, shell


def walk(formula, end, cause, start=0):
    """The starts and the ends of the steps with this cause, and the source at their ends."""
    rows = csv.DictReader(
        shell(f"{BUILD}/tests/unit/check_events '{formula}' {start} {end}").splitlines()
    )
    rows = [row for row in rows if row["cause"] == cause]
    return [np.array([float(row[name]) for row in rows]) for name in ("start", "end", "source")]


CREST = np.arccos(0.999)


@pytest.mark.parametrize(
    ("formula", "end", "times"),
    [
        ("(t>100)*(t<101)", 1e12, [100, 101]),
        ("abs(t-500)<1e-4", 1e9, [500 - 1e-4, 500 + 1e-4]),
        ("(t-24*floor(t/24)<1)-rho", 50, [1, 24, 25, 48, 49]),
        ("sin(t)>0.999", 10, np.pi / 2 + np.array([0, 0, 2, 2]) * np.pi + [-CREST, CREST] * 2),
        ("(t>5)*(x<0.3)", 10, [5]),
        ("t>0", 1, [0]),
        ("t^2>0", 1, [0]),
        ("sign(t-0.3)", 1, [0.3]),
        ("min(t,2)+max(t-3,0)+abs(t-4)", 10, [2, 3, 4]),
        ("t>1 and t<2 ? rho : 0", 10, [1, 2]),
        ("t*t-3*t<-2", 10, [1, 2]),
        ("t>1 ? sqrt(t-1)>2 : 0", 10, [1, 5]),
        ("(t<1)*(sin(4*t+0.1)<0)", 1e6, [(np.pi - 0.1) / 4, 1]),
        ("pulse(t-3)>exp(-1)", 10, [2, 4]),
        ("abs(x-t)<1", 10, []),
        ("max(t+1,1.000000001*(t+1))", 1e6, []),
    ],
)
def test_every_switch_is_found(formula, end, times):
    before, after, _ = walk(formula, end, "switch")
    assert list(before) == pytest.approx(list(times), rel=1e-11)
    assert np.all((after > before) & (after - before <= 1e-11 * after + 1e-30))


def test_a_run_may_start_before_zero():
    before, after, _ = walk("(t>-5)*(t<0)+(exp(t)<0.5)+(t>2)", 3, "switch", start=-9)
    assert list(before) == pytest.approx([-5, -np.log(2), 0, 2], rel=1e-11)
    assert np.all(after > before)


@pytest.mark.parametrize("formula", ["t-0.7*floor(t/0.7)<0.1", "sin(t)>0.999", "exp(-t/1e3)<0.99"])
def test_a_switch_lies_between_its_two_times(formula):
    before, _, new = walk(formula, 30, "switch")
    _, ends, old = walk(formula, 30, "step")
    assert len(before) > 0
    assert np.all(old[np.isin(ends, before)] == 1 - new)


@pytest.mark.parametrize(
    ("formula", "height", "most_steps"),
    [
        ("exp(-((t-500)/0.01)^2)", 1, 30),
        ("1e-30*exp(-((t-500)/0.01)^2)*rho", 1e-30, 30),
        ("1/(1+((t-321)/1e-3)^2)", 1, 30),
        ("1/cosh(100*(t-321))^2", 1, 30),
        ("1-rho+tanh((t-321)/0.01)-tanh((t-321.1)/0.01)", 2, 50),
        ("1/(1+exp(100*(321-t)))-1/(1+exp(100*(321.1-t)))", 1, 50),
        ("100*t*exp(-100*t)", np.exp(-1), 30),
        ("exp(-((x-(t-321))/0.1)^2)", np.exp(-((10 / 16) ** 2)), 60),
        ("abs(x-(t-321))<0.1", 1, 60),
        ("abs(x-(t-321)^2)<0.5", 1, 60),
        ("pulse((t-321)/10)", 1, 30),
    ],
)
def test_a_pulse_is_seen_after_few_steps(formula, height, most_steps):
    source = walk(formula, 1000, "step")[2]
    assert source.max() >= 0.7 * height
    assert len(source) <= most_steps


def test_every_crest_of_a_train_of_pulses_is_seen():
    _, ends, source = walk("sin(2*pi*t)^200", 10, "step")
    assert set(np.floor(2 * ends[source > 0.7])) == set(range(20))
    assert len(ends) <= 200


@pytest.mark.parametrize("formula", ["sin(2*pi*t)", "cos(2*pi*(x-t))*rho"])
def test_no_oscillation_is_aliased(formula):
    starts, ends, _ = walk(formula, 64, "step")
    assert np.max(ends - starts) <= 0.25 * (1 + 1e-12)
    assert len(ends) <= 8 * 64


@pytest.mark.parametrize(
    ("formula", "most_steps"),
    [
        ("exp(-t)", 1),
        ("t^2*rho+sin(x)", 1),
        ("t/(1+t)", 50),
        ("exp(-t)-exp(-1.01*t)", 1),
        ("exp(-t)*sin(t)", 60),
        ("exp(-x^2/(1+t))/sqrt(1+t)", 30),
        ("(t<1)*sin(10*t)", 20),
    ],
)
def test_steps_are_free_where_nothing_happens(formula, most_steps):
    assert len(walk(formula, 1e6, "step")[0]) <= most_steps
