"""What the curves of a scheme share, whether its species are measured or seen as spectra."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._kinetics.amounts import Amounts, solve
from peelfit._kinetics.network import SINK, Network
from peelfit._kinetics.pulse import Pulse
from peelfit._models.quantity import Quantities, Quantity
from peelfit._parameters import Role

_TIMES = {"lifetime": 1.0, "half_life": math.log(2), "DT50": math.log(2), "DT90": math.log(10)}


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The amounts in time. The parameters that shape them, `shared`, lead those of any curve."""

    network: Network
    pulse: Pulse | None

    @cached_property
    def shared(self) -> tuple[str, ...]:
        """The rates, and then the response's own parameters."""
        return (*self.network.rate_names, *self._pulse_roles)

    @property
    def shared_roles(self) -> tuple[Role, ...]:
        return (*[Role.RATE] * len(self.network.steps), *self._pulse_roles.values())

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        rates = dict.fromkeys(self.network.rate_names, (0.0, math.inf))
        return rates | (self.pulse.decay.limits if self.pulse else {})

    @property
    def defaults(self) -> Mapping[str, float]:
        """The starts that need no search."""
        return self.pulse.start if self.pulse else {}

    @property
    def arrival(self) -> float:
        """The x at which the scheme starts."""
        return self.pulse.arrival if self.pulse else 0.0

    @property
    def response(self) -> object:
        return self.pulse.decay.response if self.pulse else None

    @property
    def channels(self) -> tuple[float, float] | None:
        return getattr(self.pulse.decay, "channels", None) if self.pulse else None

    @property
    def description(self) -> str:
        convolved = ", convolved with the response" * bool(self.pulse)
        return f"the amounts in {self.network.text}{convolved}"

    def amounts(self, t: Floats, values: Floats, initial: Floats | None = None) -> Amounts:
        return solve(self.network, t, values[: len(self.shared)], initial, self.pulse)

    def rate_quantities(self, reported_times: tuple[str, ...]) -> Quantities:
        """Each species' total loss, the share of each of its steps, and its lifetimes.

        The times are reported only for a species whose loss is a plain exponential.
        """
        network, quantities = self.network, {}

        def offer(name: str, formula: str, unit: str, reported: bool) -> None:
            quantity = Quantity.of(formula, self.shared, unit, reported=reported)
            quantities[name] = quantity.within(np.arange(len(self.shared)))

        steps = dict(zip(network.steps, network.rate_names, strict=True))
        for index, species in enumerate(network.species):
            own = {target: name for (source, target), name in steps.items() if source == index}
            if not own:
                continue
            total, plain = f"({' + '.join(own.values())})", bool(network.acyclic[index])
            offer(f"k_total_{species}", total, "{rate}", len(own) > 1)
            for target, name in own.items():
                pair = name.removeprefix("k_")
                offer(f"f_{pair}", f"{name}/{total}", "", len(own) > 1 and target != SINK)
                if (target, index) in steps:
                    offer(f"K_{pair}", f"{name}/{steps[target, index]}", "", index < target)
            for kind, factor in _TIMES.items():
                if plain or not kind.startswith("DT"):
                    reported = plain and kind in reported_times
                    offer(f"{kind}_{species}", f"{factor!r}/{total}", "{x}", reported)
        return quantities

    def _followed_by(self, *own: str) -> tuple[str, ...]:
        """The names of all the parameters of a curve."""
        names = (*self.shared, *own)
        for name in names:
            if names.count(name) > 1:
                raise InputError(
                    f"two parameters of the scheme would be called {name}: rename a species"
                )
        return names

    @property
    def _pulse_roles(self) -> Mapping[str, Role]:
        return self.pulse.roles if self.pulse else {}
