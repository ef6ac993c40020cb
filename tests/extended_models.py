"""Seeded random models with open walls, fields, integrals and coefficients that vary."""

import random

import sympy
from sympy import cos, exp, log, sin

t, rho, c, total = sympy.symbols("t rho c total")
SIDES = ["left", "right", "bottom", "top", "back", "front"]


def text(formula):
    return str(formula).replace(" ", "").replace("**", "^")


class Manufactured:
    """A density and a field are chosen, and the sources and walls that they need are derived."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.dimension, self.radial = self.pick(
            [(1, 0)] * 4 + [(2, 0)] * 3 + [(3, 0), (1, 2), (1, 3)]
        )
        self.axes = sympy.symbols("x y z")[: self.dimension]
        self.lower = self.pick([0, 0.5]) if self.radial else 0
        self.exact = {
            rho: 1 + self.real(0.2, 0.5) * self.wave() * exp(-t),
            c: self.wave() * (1 + t),
        }
        self.options = []
        self.add_integral()
        self.add_field()
        self.add_species()

    def real(self, low, high):
        return round(self.random.uniform(low, high), 2)

    def wave(self):
        """It is even in the radius, as a smooth radial function has to be."""
        if self.radial:
            return cos(self.real(1, 2) * self.axes[0])
        return sin(sum(self.real(0.5, 2) * axis for axis in self.axes) + self.real(0, 3))

    def at_solution(self, formula):
        return sympy.sympify(formula).xreplace(self.exact)

    def divergence(self, flux):
        plane = sum(sympy.diff(part, axis) for part, axis in zip(flux, self.axes, strict=True))
        return plane + max(self.radial - 1, 0) * flux[0] / self.axes[0]

    def add_integral(self):
        """The integral is 0 on the solution, but feeds every error back."""
        self.options.append(f"-integral_total {text(rho - self.exact[rho])}")
        self.exact[total] = 0

    def add_walls(self, prefix, unknown, flux):
        """`flux` is the negative of the flow."""
        for side in range(self.radial > 0 and self.lower == 0, 2 * self.dimension):
            outflux = (-1) ** side * flux[side // 2]
            robin = self.real(0.5, 3) * (unknown - self.exact[unknown])
            kind = self.pick(["value", "robin"] if unknown is c else ["value", "robin", "given"])
            formula = (
                self.exact[unknown] if kind == "value" else outflux + robin * int(kind == "robin")
            )
            key = "value" if kind == "value" else "outflux"
            self.options.append(f"-{prefix}wall_{key}_{SIDES[side]} {text(formula)}")

    def guard_origin(self, formula):
        """The radial divergence is 0 / 0 at the origin."""
        return text(
            formula.xreplace({self.axes[0]: sympy.Symbol("max(x,1e-6)")})
            if self.radial
            else formula
        )

    def add_field(self):
        tau, diffusion = self.pick([0, 0, 1, 0.2]), self.pick([1, 0.5, 1 + self.wave() / 2])
        decay = self.pick([0, 1, 1 + self.wave()])
        coupling = self.pick([rho, rho, -rho * c, rho - c**3, rho + total])
        flux = [diffusion * sympy.diff(self.exact[c], axis) for axis in self.axes]
        rest = (
            tau * sympy.diff(self.exact[c], t)
            - self.divergence(flux)
            + self.at_solution(decay * c - coupling)
        )
        self.options.append(
            f"-fields c -c_time_scale {tau} -c_diffusion {text(diffusion)} -c_decay {text(decay)} "
            f"-c_source {text(coupling)}+{self.guard_origin(rest)} -c_initial {text(self.exact[c])}"
        )
        self.add_walls("c_", c, flux)

    def tensor(self):
        scalar = self.pick([rho, rho, rho * (1 + rho), rho / (1 + c**2 * rho)])
        scalar *= self.pick([1, 1 + self.wave() / 2, 1 + t, 1 + sin(c) / 3])
        if self.dimension == 1 or self.pick([True, False]):
            self.options.append(f"-mobility {text(scalar)}")
            return sympy.eye(self.dimension) * scalar
        tensor = sympy.diag(*(self.real(0.6, 1) for _ in self.axes))
        tensor[0, self.dimension - 1] = tensor[self.dimension - 1, 0] = self.pick(
            [0, -0.3, sin(c) / 3]
        )
        for i, first in enumerate(self.axes):
            for j, second in enumerate(self.axes[i:], i):
                self.options.append(
                    f"-mobility_{first}{second if j > i else ''} {text(scalar * tensor[i, j])}"
                )
        return scalar * tensor

    def vector(self, key):
        along = self.axes[0] if self.radial else 1
        parts = [along * self.pick([0, 0, self.wave() * cos(t), c / 2 + total]) for _ in self.axes]
        self.options += [f"-{key}_{a} {text(p)}" for a, p in zip(self.axes, parts, strict=True)]
        return sympy.Matrix(parts)

    def add_species(self):
        potential = self.pick([log(rho), log(rho), log(rho) / 2 + rho, rho**2])
        confinement = self.pick([0, -c, c**2 / 2, self.wave() * t, self.wave() * (1 + total)])
        xi = self.at_solution(potential + confinement)
        force = sympy.Matrix([sympy.diff(xi, axis) for axis in self.axes]) - self.vector("drift")
        flux = list(self.at_solution(self.tensor() * force - rho * self.vector("velocity")))
        source = sympy.diff(self.exact[rho], t) - self.divergence(flux)
        self.options.append(
            f"-internal_potential {text(potential)} -confinement {text(confinement)} "
            f"-source {self.guard_origin(source)} -initial {text(self.exact[rho])} "
            f"-exact {text(self.exact[rho])}"
        )
        self.add_walls("", rho, flux)

    def command(self):
        graded = self.pick(["", "-mesh_x s+0.03*sin(2*pi*s)"])
        stepping = self.pick(["auto", "implicit"] + ["cfl"] * (self.dimension == 1))
        end = 0.03 if stepping == "cfl" or self.dimension == 3 else 0.2
        return (
            f"-domain {','.join([f'{self.lower},{self.lower + 1}'] * self.dimension)} "
            f"{f'-radial {self.radial}' if self.radial else ''} -cells {5 - self.dimension} "
            f"-degree {5 - self.dimension // 2} {graded} {' '.join(self.options)} "
            f"-stepping {stepping} -t_end {end} -snapshots 0"
        )


def rough_model(seed, is_for_jacobian=False):
    """Jumps and vacuum, with no source, so that the mass has to balance."""
    pick = random.Random(seed).choice
    d, radial = pick([(1, 0)] * 4 + [(2, 0)] * 2 + [(1, 3)])
    model = pick(
        [
            "-internal_potential log(rho)",
            "-internal_potential log(rho)/5 -mobility rho*(1+(x>0.9))*(2+sin(c))",
            "-internal_potential log(rho) -mobility rho/(1+rho*x^2)",
            "-internal_energy rho^2 -mobility rho*(1+x)",
            "-internal_potential log(rho/(2-rho)) -mobility rho*(2-rho) -upper_bound 2",
            "-species a,b -a_internal_potential log(a)+b -b_internal_potential log(b)",
            "-species a,b -internal_energy a*log(a)+b*log(b)+(3-a-b)*log(3-a-b) "
            "-mobility rho*(3-a-b) -upper_bound 3",
        ]
    )
    first = "a" if "species" in model else "rho"
    is_bounded = "bound" in model
    walls = ["", "-wall_value_{} 0", "-wall_value_{} 0.5+sin(3*t)/3", "-wall_outflux_{} 3*rho"]
    walls += ["-wall_outflux_{} rho^2-0.1", "-wall_value_{} 0.3/(1+c^2+m^2)"]
    cross = "-mobility_x rho -mobility_y rho/2 -mobility_xy rho*cos(c)/3" * (
        "mobility" not in model
    )
    extras = [
        *(pick(walls).format(side) for side in SIDES[radial > 0 : 2 * d]),
        pick(["", "-confinement x^2", "-confinement -c", "-confinement (x>1)*(1+t)+m*x^2"]),
        pick(["", "", "-interaction exp(-r^2)"]),
        pick(["", "-drift_x x*sin(c+t)", "-drift_x x*outflux_right/20"]),
        "" if is_bounded else pick(["", "-velocity_x x*cos(c)/2"]),
        pick(["", cross]) if d > 1 else "",
        f"-fields c -c_initial cos(x) -integral_m {first}*cos(x)/(1+c^2)/{1 + 9 * radial}",
        f"-c_time_scale {pick([0, 0, 0.5])} -c_source {pick([first, f'{first}-m/9'])}",
        pick(["", "-c_decay 1", "-c_wall_value_right m", "-c_wall_outflux_right c"]),
        pick(["", "-c_diffusion 1+3*(x>0.7)"]),
    ]
    if not radial and seed % 3 == 2:
        extras = [word for word in extras if "_left" not in word and "_right" not in word]
        extras.append(f"-boundary {'periodic' if d == 1 else 'periodic,noflux'}")
    cells = pick([2, 4]) if is_for_jacobian else pick([12, 20]) // d
    return (
        f"-domain {','.join(['0,2'] * d)} {f'-radial {radial}' if radial else ''} -cells {cells} "
        f"-degree {pick([2, 2, 3])} {model} {' '.join(extras)} -t_end {pick([0.1, 1, 10]) / d**7} "
        "-initial "
        f"{pick(['1+sin(x)/3', 'exp(-3*r^2)', '1e-5+(x<1.3)' if is_for_jacobian else 'x<1.3'])}"
    )
