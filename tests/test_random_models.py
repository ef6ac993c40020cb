"""Default runs of random models against the plain scheme, by relative measures."""

import numpy as np
import pytest

from random_models import Draw, changing_model, perturbed_model, smooth_model, vacuum_model

PROMISE = 0.01
WARNINGS_OF_THE_MESH = ("may be off by 1% or more", "has outgrown the mesh")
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


def largest_error(batch, seed):
    kind, careful = KINDS[seed % len(KINDS)]
    draw = Draw(seed)
    model = kind(draw)
    run = batch.run(f"{model.options} -snapshots {draw.pick([0, 0, 3])}")
    reference = batch.run(f"{model.plain or model.options} {careful} -snapshots 0")
    for name in draw.names:
        assert np.all(run.history[f"{name}_min"] >= 0), model.options
        masses = run.history[f"{name}_mass"]
        has_source = f"-{name}_source" in model.options
        assert has_source or np.ptp(masses) <= 1e-12 * masses[0], model.options
    error = np.max([relative_errors(model, run, reference, name) for name in draw.names])
    # On a mesh that is too coarse the two schemes differ, and the run has to say so.
    has_warned = any(words in str(run.summary["warnings"]) for words in WARNINGS_OF_THE_MESH)
    is_excused = np.isfinite(error) and error > PROMISE and has_warned
    assert error <= PROMISE or is_excused, f"off by {error:.2g}: {model.options}"
    return None if is_excused else error


@pytest.mark.parametrize("seed", range(36))
def test_the_default_agrees_with_the_plain_scheme(batch, seed):
    largest_error(batch, seed)


@pytest.mark.long
def test_a_thousand_models(batch, section):
    text = (
        "`tests/test_random_models.py` compares default runs with the paper's scheme under "
        f"`{PLAIN}`, or next to vacuum with the default at that tolerance. The error is the larger "
        "relative one of the L1 profile and the peak, for each species, and for a perturbed state "
        "that of the perturbation. A run may be off by over 1% only if it warns of its mesh."
    )
    section.begin(
        "Random models", text, "kind", "models", "median error", "largest", "off, and warned"
    )
    errors, failures = {kind: [] for kind, _ in KINDS}, []
    for seed in range(36, 1036):
        try:
            errors[KINDS[seed % len(KINDS)][0]].append(largest_error(batch, seed))
        except AssertionError as failure:
            failures.append(f"seed {seed}: {failure}")
    for kind, found in errors.items():
        judged = [error for error in found if error is not None]
        name = kind.__name__.removesuffix("_model")
        section.row(
            name, len(found), f"{np.median(judged):.1e}", f"{max(judged):.1e}", found.count(None)
        )
    assert not failures, "\n".join(failures)
