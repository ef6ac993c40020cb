"""Seeded one-dimensional problems of many kinds, and the error that a mesh makes on them."""

import numpy as np

LOG = "-internal_potential log(rho)"


def spread(rng, low, high):
    """A number whose logarithm is uniform, to three digits."""
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def diffusion(rng, low, high):
    return f"-internal_potential {spread(rng, low, high)}*log(rho)"


def layer(rng):
    return f"-domain 0,1 {diffusion(rng, 0.004, 0.05)} -confinement x -initial 1 -t_end 3"


def well(rng):
    return (
        f"-domain -3,3 {diffusion(rng, 0.004, 0.1)} -confinement (x-{spread(rng, 0.1, 0.5)})^2/2 "
        "-initial exp(-2*(x+1)^2) -t_end 6"
    )


def pulled_front(rng):
    return (
        f"-domain 0,100 {diffusion(rng, 0.3, 2)} -source rho*(1-rho) -initial x<10 "
        f"-t_end {spread(rng, 12, 25)}"
    )


def pushed_front(rng):
    return (
        f"-domain 0,40 {diffusion(rng, 0.03, 0.5)} -source rho*(1-rho)*(rho-0.2) "
        "-initial 1/(1+exp(2*(x-10))) -t_end 60"
    )


def pulse(rng):
    return (
        f"-domain 0,10 -boundary periodic {diffusion(rng, 0.0005, 0.03)} -drift_x 1 "
        f"-initial {rng.choice([0, 0.2])}+exp(-(x-3)^2/{spread(rng, 0.15, 1)}) "
        f"-t_end {spread(rng, 3, 30)}"
    )


def box(rng):
    return (
        f"-domain 0,10 -boundary periodic {diffusion(rng, 0.001, 0.1)} -drift_x 1 "
        f"-initial {rng.choice([0, 0.5])}+(abs(x-3)<1) -t_end {spread(rng, 2, 6)}"
    )


def ripple(rng):
    waves = rng.integers(3, 9)
    return (
        f"-domain -pi,pi -boundary periodic {LOG} -initial 1+1e-4*cos({waves}*x) "
        f"-drift_x {rng.choice([0, 10 * waves])} -t_end {spread(rng, 1, 5) / waves**2:.3g}"
    )


def instability(rng):
    waves = rng.integers(2, 6)
    return (
        f"-domain -pi,pi -boundary periodic {LOG} -initial (1+1e-5*cos({waves}*x))/(2*pi) "
        f"-interaction -{spread(rng, 2.2, 3)}*cos({waves}*x) -t_end {10 / waves**2:.3g}"
    )


def aggregation(rng):
    return (
        f"-domain -4,4 {diffusion(rng, 0.01, 0.15)} -interaction -exp(-x^2) "
        f"-initial exp(-(x-{spread(rng, 0.05, 0.3)})^2) -mass 1 -t_end 10"
    )


def early(rng):
    return (
        f"-domain -5,5 {LOG} -initial abs(x)<{rng.choice([0.05, 0.33, 1])} "
        f"-t_end {spread(rng, 0.005, 1)}"
    )


def porous(rng):
    return (
        f"-domain -4,4 -internal_potential rho^{rng.choice([0.5, 1, 2, 3])} "
        f"-initial max(1-(x/{spread(rng, 0.3, 1.2)})^2,0) -t_end {spread(rng, 0.3, 3)}"
    )


def shock(rng):
    return (
        f"-domain -5,5 -mobility rho*(1-rho) -drift_x 1 -initial 0.1+0.7*exp(-x^2) -t_end 3 "
        f"-internal_potential {spread(rng, 0.005, 0.1)}*log(rho/(1-rho)) -upper_bound 1"
    )


def fed_layer(rng):
    return (
        f"-domain 0,5 {diffusion(rng, 0.002, 0.1)} -initial 0 -t_end 4 "
        f"-source exp(-(x-2)^2/{spread(rng, 0.02, 0.5)})-rho^2"
    )


def double_well(rng):
    return (
        f"-domain -4,4 {diffusion(rng, 0.15, 1)} -confinement x^4/4-x^2 "
        f"-initial exp(-4*(x-1)^2) -t_end {spread(rng, 1, 20)}"
    )


KINDS = (layer, well, pulled_front, pushed_front, pulse, box, ripple, instability, aggregation)
KINDS += (early, porous, shock, fed_layer, double_well)
FINE = "-cells 480 -degree 3"


def draw(seed):
    """The kind, the options, and four meshes from coarse to fine."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    meshes = [
        f"-cells {int(cells * rng.uniform(1, 1.8))} -degree {rng.choice([1, 2, 2, 2, 2, 3, 4])}"
        for cells in (12, 25, 50, 100)
    ]
    return kind.__name__, kind(rng), meshes


def errors(coarse, fine):
    """The relative errors of the peak, the mass, the variance and the profile of a snapshot.

    The peak and the profile of a state that is nearly uniform are those of its perturbation.
    """
    exact = fine.evaluate(coarse.axes[0].nodes_from_inside())
    readings = []
    for state in (coarse, fine):
        x, rho = state.positions[0], state["rho"]
        mass = state.integrate(rho)
        centre = state.integrate(x * rho) / mass
        readings.append([rho.max(), mass, state.integrate((x - centre) ** 2 * rho) / mass])
    found = np.abs(np.divide(*readings) - 1)
    mean = readings[1][1] / fine.integrate(1)
    base = mean if np.ptp(fine["rho"]) < 0.1 * mean else 0
    profile = coarse.integrate(np.abs(coarse["rho"] - exact))
    return np.append(found, profile / fine.integrate(np.abs(fine["rho"] - base)))
