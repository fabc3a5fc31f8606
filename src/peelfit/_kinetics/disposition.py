"""The curve of `Compartments`: a scheme whose rates are clearances over volumes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from peelfit._data import Floats, Predictors, axis_of
from peelfit._kinetics.amounts import solve
from peelfit._kinetics.network import Network, read_network
from peelfit._models.formula import parse_formula
from peelfit._models.quantity import Quantities, Quantity
from peelfit._parameters import Role
from peelfit._wording import counted

# One unit, arriving by each route and then lost at the rate k, at the time t since it began to.
# An infusion has run for u of its duration T. Of ka and k, a is the slower and b the faster.
ROUTES = {
    "bolus": "exp(-k*t)",
    "infusion": "u*exprel(-k*u)*exp(-k*(t - u))/T",
    "oral": "t*exp(-a*t)*exprel((a - b)*t)",
}
_FORMULAS = {route: parse_formula(text) for route, text in ROUTES.items()}
_PHASES = ("alpha", "beta", "gamma")


@dataclass(frozen=True)
class Dosing:
    """How the dose arrives: the `Feed` of the scheme."""

    route: str
    duration: float
    lag: bool

    @property
    def absorbed(self) -> bool:
        return self.route == "oral"

    @property
    def roles(self) -> Mapping[str, Role]:
        return dict([("ka", Role.RATE)] * self.absorbed + [("lag", Role.POSITION)] * self.lag)

    def convolve(self, t: Floats, rates: Floats, own: Floats) -> Floats:
        since = t[:, None] - (own[-1] if self.lag else 0.0)
        elapsed, formula = np.maximum(since, 0.0), _FORMULAS[self.route]
        if self.absorbed:
            ka, faster = own[0], own[0] > rates
            given = {"t": elapsed, "a": np.minimum(rates, ka), "b": np.maximum(rates, ka)}
            value, (by_t, by_a, by_b) = formula.differentiate(given, ("t", "a", "b"))
            by_k, by_ka = np.where(faster, by_a, by_b), np.where(faster, by_b, by_a)
            columns = [ka * value, ka * by_k, value + ka * by_ka, -ka * by_t]
        elif self.duration:
            given = {"t": elapsed, "k": rates, "u": np.minimum(elapsed, self.duration)}
            value, (by_k,) = formula.differentiate(given | {"T": np.array(self.duration)}, ("k",))
            columns = [value, by_k, rates * value - (elapsed < self.duration) / self.duration]
        else:
            value, (by_k,) = formula.differentiate({"t": elapsed, "k": rates}, ("k",))
            columns = [value, by_k, rates * value]
        # At the very start only a bolus has arrived, and a longer lag changes nothing.
        columns[-1] = columns[-1] * (since > 0)
        return np.array(columns[: 2 + len(own)]) * (since >= 0)


@dataclass(frozen=True)
class CompartmentCurve:
    """The parameters are CL, V1, then Q2, V2, Q3, V3 as far as they exist, ka and lag."""

    n: int
    dose: float
    dosing: Dosing

    @property
    def names(self) -> tuple[str, ...]:
        return (*("CL", "V1", "Q2", "V2", "Q3", "V3")[: 2 * self.n], *self.dosing.roles)

    @property
    def roles(self) -> tuple[Role, ...]:
        return (*[Role.OTHER] * (2 * self.n), *self.dosing.roles.values())

    @property
    def description(self) -> str:
        route, duration = self.dosing.route, self.dosing.duration
        given = {"bolus": "a bolus", "infusion": "an infusion", "oral": "an oral dose"}[route]
        text = f"the level in {counted(self.n, 'compartment')}"
        text += f" after {given} of {self.dose:g}" + f" over {duration:g}" * bool(duration)
        return text + ", with a lag" * self.dosing.lag

    @cached_property
    def network(self) -> Network:
        return read_network(", ".join(["C1 ->", "C1 <-> C2", "C1 <-> C3"][: self.n]))

    def micro_constants(self, values: Floats) -> Floats:
        """k10, k12, k21, k13 and k31."""
        clearances, volumes = self._places
        with np.errstate(all="ignore"):
            return values[clearances] / values[volumes]

    def phases(self, values: Floats) -> Floats:
        """The rates of the exponentials after a bolus, fastest first."""
        matrix = self.network.matrix(self.micro_constants(values))
        if not np.isfinite(matrix).all():
            return np.full(self.n, np.nan)
        return np.sort(-np.linalg.eigvals(matrix).real)[::-1]

    def evaluate(self, x: Predictors, values: Floats) -> Floats:
        t = axis_of(x)
        unit = solve(self.network, t.ravel(), self._rates(values), None, self.dosing).unit
        with np.errstate(all="ignore"):
            return (unit[:, 0, 0] * (self.dose / values[1])).reshape(t.shape)[()]

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        t = axis_of(x)
        rates, (clearances, volumes) = self._rates(values), self._places
        unit, slopes = solve(self.network, t, rates, np.eye(self.n)[0], self.dosing)
        steps, chain = np.arange(len(volumes)), np.eye(len(rates), len(values), 1)
        with np.errstate(all="ignore"):
            chain[steps] = 0.0
            chain[steps, clearances] = 1 / values[volumes]
            chain[steps, volumes] = -rates[steps] / values[volumes]
            jacobian = slopes[:, 0] @ chain
            jacobian[:, 1] -= unit[:, 0, 0] / values[1]
            return jacobian * (self.dose / values[1])

    def quantities(self, x: Predictors) -> Quantities:
        of, many = partial(Quantity.of, names=self.names, reported=True), self.n > 1
        total = f"({' + '.join(self.names[1 : 2 * self.n : 2])})"
        micro = zip(("k10", "k12", "k21", "k13", "k31"), *self._places, strict=False)
        quantities = {
            "Vss": of(total, reported=many),
            "Vz": Quantity(lambda values: float(values[0] / self.phases(values)[-1]), "", many),
            **{name: of(f"{self.names[i]}/{self.names[j]}", unit="{rate}") for name, i, j in micro},
            "AUC": of(f"{self.dose!r}/CL", unit="{y}·{x}"),
            "MRT": of(f"{total}/CL", unit="{x}", reported=not self.dosing.absorbed),
        }
        for index, phase in enumerate(_PHASES[: self.n] if many else ()):
            quantities[phase] = Quantity(partial(self._phase, index), "{rate}")
            earlier = index < self.n - 1
            quantities[f"half_life_{phase}"] = Quantity(
                partial(self._half_life, index), "{x}", earlier
            )
        quantities["half_life"] = Quantity(partial(self._half_life, -1), "{x}", True)
        if self.dosing.absorbed:
            quantities["half_life_absorption"] = of(
                f"{math.log(2)!r}/ka", unit="{x}", reported=False
            )
        return quantities | {"area": of(f"{self.dose!r}/CL", unit="{y}·{x}", reported=False)}

    @property
    def _places(self) -> tuple[list[int], list[int]]:
        """Of the clearance and of the volume in each micro-constant."""
        count = 2 * self.n - 1
        return [0, 2, 2, 4, 4][:count], [1, 1, 3, 1, 5][:count]

    def _rates(self, values: Floats) -> Floats:
        return np.concatenate([self.micro_constants(values), values[2 * self.n :]])

    def _phase(self, index: int, values: Floats) -> float:
        return float(self.phases(values)[index])

    def _half_life(self, index: int, values: Floats) -> float:
        return float(math.log(2) / self.phases(values)[index])
