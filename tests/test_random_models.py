"""The standing guard: default runs of random models against the plain scheme, by relative measures."""

import numpy as np
import pytest

from random_models import Draw, changing_model, perturbed_model, smooth_model, vacuum_model

PROMISE = 0.01
PLAIN = "-stepping cfl -tolerance 1e-7"
# The paper's scheme has a floor, so next to vacuum the reference is the default with short steps.
KINDS = [
    (smooth_model, PLAIN),
    (perturbed_model, PLAIN),
    (smooth_model, PLAIN),
    (perturbed_model, PLAIN),
    (changing_model, PLAIN),
    (vacuum_model, "-tolerance 1e-7"),
]
SEEDS = [*range(48), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(48, 1200))]


def relative_errors(model, run, reference, name):
    """Of the profile and the peak, each as it stands out from the uniform state."""
    level = model.levels.get(name, 0)
    ours = run.final[name] - level
    theirs = model.factors.get(name, 1) * reference.final[name] - level
    # Neither rounding counts, nor what a sink that empties cells in finite time leaves of them.
    dies_out = "-sqrt" in model.options.partition(f"-{name}_source ")[2].split(" ")[0]
    nothing = 1e-11 * level + 1e-9 * dies_out * run.history[f"{name}_max"][0]
    size = np.abs(theirs) + nothing
    return [
        run.final.integrate(np.abs(ours - theirs)) / run.final.integrate(size),
        abs(ours.max() - theirs.max()) / size.max(),
    ]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_default_agrees_with_the_plain_scheme(batch, seed):
    kind, careful = KINDS[seed % len(KINDS)]
    draw = Draw(seed)
    model = kind(draw)
    run = batch.run(f"{model.options} -snapshots {draw.pick([0, 0, 3])}")
    reference = batch.run(f"{model.plain or model.options} {careful} -snapshots 0")
    for name in draw.names:
        assert np.all(run.history[f"{name}_min"] >= 0), model.options
        if f"-{name}_source" not in model.options:
            masses = run.history[f"{name}_mass"]
            assert np.ptp(masses) <= 1e-12 * masses[0], model.options
        errors = relative_errors(model, run, reference, name)
        assert np.max(errors) <= PROMISE, model.options
