"""Models that the tests of steady states, eigenvalues and continuation share."""

import numpy as np

LOG = "-internal_potential log(rho)"
CIRCLE = f"-domain 0,2*pi -boundary periodic -cells 16 -degree 4 {LOG} -mass 1"
KURAMOTO = f"{CIRCLE} -interaction -K*cos(x)"
TWO_MODES = f"{CIRCLE} -interaction -K*(cos(x)+0.8*cos(2*x))"
ORNSTEIN_UHLENBECK = f"{LOG} -confinement x^2/2 -mass 1"
KELLER_SEGEL = (
    f"-domain 0,pi -cells 10 -degree 4 {LOG} -fields c -confinement -c -c_decay 1 -c_source rho"
)
# The neurons that fire at x = 2 are put back at x = 1.
NEURONS = (
    f"-domain -6,2 -cells 64 -degree 4 {LOG} -mass 1 -wall_value_right 0 "
    "-drift_x -x+b*outflux_right -source outflux_right*exp(-(x-1)^2/2e-8)/sqrt(2e-8*pi)"
)
# About u = 1, v = b its uniform modes have the trace b - 2 and the determinant 1.
BRUSSELATOR = "-u_source 1-(b+1)*u+u^2*v -v_source b*u-u^2*v -u_initial 1.1 -v_initial b"


def steady(batch, options):
    """A run of the batch that has to end steady and without a warning."""
    run = batch.run(f"{options} -solve steady", status="steady")
    assert run.summary["warnings"] == []
    assert run.summary["residual"] < 1e-7
    return run


def order_parameter(state):
    """The mean of cos x, wherever the peak lies."""
    return abs(np.sum(state.weights * state[None] * np.exp(1j * state.positions[0])))


def assert_close(found, expected, tolerance=1e-6):
    assert np.shape(found) == np.shape(expected), found
    assert np.all(np.abs(np.asarray(found) - expected) <= tolerance), found
