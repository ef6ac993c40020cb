"""Seeded random models. Each species is a multiple of a density of order 1, so that scales vary."""

import math
import random
from dataclasses import dataclass, field

# In u, the density over its scale. The mobility is per unit of the scale.
MOBILITIES = ["u", "u", "u", "u*(1+u)", "u^2", "u/(1+u^2)", "sqrt(u)"]
ENERGIES = ["u*log(u)", "u*log(u)", "u^2", "u^1.5", "u^3/3", "u*log(u)+u^2/2", "-sqrt(u)"]
REACTIONS = ["u*(1-u)", "-u", "u", "u*(1-u)*(u-0.3)", "1-u^2", "-u/(0.5+u)", "-u*log(u)"]


@dataclass
class Model:
    """By species, `levels` holds the uniform state from which errors are measured. `plain` is an
    equivalent model for the reference, whose solution has to be multiplied by `factors`."""

    options: str
    levels: dict[str, float] = field(default_factory=dict)
    plain: str = ""
    factors: dict[str, float] = field(default_factory=dict)


class Draw:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.dimension = self.pick([1] * 7 + [2])
        self.names = ["a", "b", "c"][: self.pick([1, 1, 1, 2, 2, 3][: 8 - 2 * self.dimension])]
        self.scales = {name: self.pick([1, 1, self.power(-14, 6)]) for name in self.names}

    def real(self, low, high):
        return round(self.random.uniform(low, high), 3)

    def power(self, low, high):
        return float(f"{10 ** self.random.uniform(low, high):.3g}")

    def maybe(self, chance, options):
        return options if self.random.random() < chance else ""

    def wave(self):
        along_y = self.pick(["", "+y", "-y"]) if self.dimension > 1 else ""
        return f"cos({self.pick([1, 1, 2][: 4 - self.dimension])}*x{along_y}+{self.real(0, 6)})"

    def scaled(self, name, formula):
        """The formula in u, times the scale of the species."""
        scale = self.scales[name]
        return f"{scale}*({formula.replace('u', f'({name}/{scale})')})"

    def mesh(self, periodic, cells=16, degree=4):
        cells //= self.dimension
        graded = "" if self.dimension > 1 else self.maybe(0.15, "-mesh_x s+0.03*sin(2*pi*s)")
        return (
            f"-domain {','.join(['-pi,pi'] * self.dimension)} -cells {cells} -degree {degree} "
            f"-boundary {'periodic' if periodic else 'noflux'} {graded} "
            f"-species {','.join(self.names)}"
        )

    def energy(self, choices=ENERGIES, low=0.1):
        terms = [f"{self.real(low, 0.6)}*{self.scaled(n, self.pick(choices))}" for n in self.names]
        if len(self.names) > 1 and self.random.random() < 0.3:
            first, second = self.names[:2]
            terms.append(f"{0.03 / max(self.scales[first], self.scales[second])}*{first}*{second}")
        return f"-internal_energy {'+'.join(terms)}"

    def kernels(self, choices, strength):
        return " ".join(
            self.maybe(
                0.6 / len(self.names),
                f"-{a}_interaction_{b} {self.real(-strength, strength) / self.scales[b]}"
                f"/{math.pi ** (self.dimension - 1)}*({self.pick(choices)})",
            )
            for a in self.names
            for b in self.names
        )

    def clock(self, end):
        """A factor in t: constant, periodic, a window or a smooth pulse."""
        middle, width = self.real(0.1, 0.8) * end, self.power(-4, -1) * end
        return self.pick(
            [
                "1",
                "1",
                f"(1+sin({self.real(1, 20)}*t))",
                f"(abs(t-{middle})<{width})/{4 * width}",
                f"exp(-((t-{middle})/{width})^2)/{4 * width}",
            ]
        )

    def each(self, options):
        return " ".join(options(name) for name in self.names)


def smooth_model(draw):
    """Positive, smooth data under any of the terms of the equation."""
    periodic, end = draw.pick([True, False]), draw.real(0.3, 4) / draw.dimension
    kernels = ["cos(x)", "cos(2*x)"] if periodic else ["exp(-r^2)", "r^2/8", "r/3", "log(r)/4"]

    def terms(name):
        reaction = draw.scaled(name, draw.pick(REACTIONS))
        return " ".join(
            [
                f"-{name}_initial {draw.scales[name]}*(1+{draw.real(0.1, 0.7)}*{draw.wave()})",
                f"-{name}_mobility {draw.scaled(name, draw.pick(MOBILITIES))}",
                draw.maybe(0.5, f"-{name}_confinement {draw.real(0, 0.15)}*{draw.wave()}"),
                draw.maybe(0.4 * periodic, f"-{name}_drift_x {draw.real(-1, 1)}*{draw.clock(end)}"),
                draw.maybe(
                    0.5,
                    f"-{name}_source {draw.real(0.1, 1) / end}*{reaction}*{draw.clock(end)}"
                    f"*(1+0.3*{draw.wave()})",
                ),
            ]
        )

    options = f"{draw.mesh(periodic)} {draw.energy()} {draw.kernels(kernels, 0.06)}"
    return Model(f"{options} {draw.each(terms)} -t_end {end}")


def perturbed_model(draw):
    """A uniform steady state with a tiny wave on it, which grows, decays or travels."""
    size = draw.power(-9, -4)

    def terms(name):
        logistic = draw.scaled(name, f"{draw.real(-0.4, 0.4)}*u*(1-u)")
        return " ".join(
            [
                f"-{name}_initial {draw.scales[name]}*(1+{size}*{draw.wave()})",
                f"-{name}_mobility {draw.scaled(name, draw.pick(MOBILITIES))}",
                draw.maybe(0.6, f"-{name}_drift_x {draw.real(-2, 2)}"),
                draw.maybe(0.3, f"-{name}_source {logistic}"),
            ]
        )

    mesh = draw.mesh(periodic=True, cells=12).replace("-mesh_x s+0.03*sin(2*pi*s)", "")
    energy = draw.energy(ENERGIES[:2] + ENERGIES[3:4], low=0.02).replace("0.03/", "0/")
    options = f"{mesh} {energy} {draw.kernels(['cos(x)'], 0.4)} -convolution quadrature"
    end = draw.real(0.5, 3) / draw.dimension
    return Model(f"{options} {draw.each(terms)} -t_end {end}", draw.scales)


def changing_model(draw):
    """A mass that grows or decays by many orders, or starts from nothing. The paper's scheme has a
    fixed floor, so its model leaves the uniform growth out."""
    end = draw.real(0.5, 3)
    diffusion = "+".join(f"{draw.real(0.1, 0.5)}*{name}*log({name})" for name in draw.names)
    options = f"{draw.mesh(periodic=True)} -internal_energy {diffusion} -t_end {end}"
    model = Model(options, plain=options)
    for name in draw.names:
        scale, folds = draw.scales[name], draw.real(-80, 40)
        if draw.random.random() < 0.3:
            feed = f"(1.2+{draw.wave()})*{draw.pick(['1', 't', 't^3', draw.clock(end)])}"
            model.options += f" -{name}_initial 0 -{name}_source {scale}*{feed}"
            model.plain += f" -{name}_initial 1e-7 -{name}_source {feed}"
            model.factors[name] = scale
            continue
        terms = f" -{name}_initial {scale}*(1+0.6*{draw.wave()}) -{name}_source {name}*"
        uneven = f"{draw.real(0, 0.5)}*{draw.wave()}"
        model.options += f"{terms}({folds}/{end}+{uneven})"
        model.plain += f"{terms}{uneven}"
        model.factors[name] = math.exp(folds)
    return model


def vacuum_model(draw):
    """Jumps, spikes and compact supports, under steep potentials and for long times."""
    data = ["(r<1.1)", "max(1-r^2,0)", "exp(-9*(r-1)^2)", "(x>0.4)+1e-7", "5*exp(-200*r^2)"]
    wells = ["r^2", "x", "cos(3*x)", "r^4/4-r^2", "abs(x)"]

    def terms(name):
        reaction = draw.scaled(name, draw.pick(["u*(1-u)", "-sqrt(u)", "-u", "u*(1-u)*(u-0.3)"]))
        return " ".join(
            [
                f"-{name}_initial {draw.scales[name]}*({draw.pick(data)})",
                f"-{name}_mobility {draw.scaled(name, draw.pick(MOBILITIES[:-1]))}",
                draw.maybe(0.6, f"-{name}_confinement {draw.real(0, 1)}*({draw.pick(wells)})"),
                draw.maybe(0.25, f"-{name}_source {draw.real(0.1, 1)}*{reaction}"),
            ]
        )

    cells = draw.pick([40, 64]) if draw.dimension == 1 else 24
    mesh = draw.mesh(draw.pick([True, False]), cells, draw.pick([1, 2, 2, 2, 3]))
    kernels = draw.kernels(["exp(-r^2)", "max(1-r,0)"], 0.3)
    end = draw.power(-1.5, 2 if draw.dimension == 1 else 0)
    return Model(f"{mesh} {draw.energy(ENERGIES[:-1])} {kernels} {draw.each(terms)} -t_end {end}")
