"""The optics of dynamic light scattering, which turn a lifetime into a radius."""

import math
from dataclasses import dataclass

from peelfit._errors import InputError
from peelfit._parameters import finite_number
from peelfit._tables.units import SECONDS

_BOLTZMANN = 1.380649e-23  # J/K
# Wide enough for any experiment, and narrow enough to catch metres, Pa s and degrees Celsius.
_PLAUSIBLE = {
    "wavelength": (0.01, 20_000, "nm"),
    "angle": (0.001, 180, "degrees"),
    "refractive_index": (0.9, 5, "the solvent's"),
    "viscosity": (0.01, 1e12, "mPa s"),
    "temperature": (120, 2000, "kelvin"),
}


@dataclass(frozen=True, kw_only=True)
class Optics:
    """How a correlogram was measured, for the hydrodynamic radius in `fit_distribution`.

    A field correlation that decays with the lifetime tau belongs to spheres of the radius
    ``k T q^2 tau / (6 pi viscosity)`` (Stokes and Einstein), where
    ``q = 4 pi refractive_index sin(angle / 2) / wavelength``.

    Parameters
    ----------
    wavelength
        Of the laser in vacuum, in nm.
    angle
        Of scattering, in degrees.
    refractive_index, viscosity, temperature
        Of the solvent. The viscosity is in mPa s (centipoise), and the temperature in kelvin.
    time_unit
        Of the lag times, such as "s", "ms", "us" or "ns".

    References
    ----------
    Berne and Pecora, Dynamic Light Scattering (Wiley, 1976), chapter 5.

    Examples
    --------
    >>> water = {"refractive_index": 1.332, "viscosity": 0.89, "temperature": 298.15}
    >>> round(Optics(wavelength=632.8, angle=90, time_unit="ms", **water).radius(1.0), 1)
    85.8
    """

    wavelength: float
    angle: float
    refractive_index: float
    viscosity: float
    temperature: float
    time_unit: str

    def __post_init__(self) -> None:
        for name, (low, high, unit) in _PLAUSIBLE.items():
            value = finite_number(getattr(self, name), name)
            if not low <= value <= high:
                raise InputError(
                    f"{name} is {value:g}, but must lie between {low:g} and {high:g} ({unit})"
                )
            object.__setattr__(self, name, value)
        if not isinstance(self.time_unit, str) or self.time_unit not in SECONDS:
            raise InputError(
                f"time_unit must be a unit of time such as ms, not {self.time_unit!r:.40}"
            )

    def radius(self, lifetime: float) -> float:
        """The hydrodynamic radius of the spheres whose field correlation has this lifetime.

        Parameters
        ----------
        lifetime
            In `time_unit`. It may be an array.

        Returns
        -------
        float
            In nm.

        Examples
        --------
        >>> water = {"refractive_index": 1.332, "viscosity": 0.89, "temperature": 298.15}
        >>> round(Optics(wavelength=632.8, angle=90, time_unit="us", **water).radius(150), 1)
        12.9
        """
        sine = math.sin(math.radians(self.angle) / 2)
        q = 4 * math.pi * self.refractive_index * sine / (1e-9 * self.wavelength)
        friction = 6 * math.pi * 1e-3 * self.viscosity
        per_second = _BOLTZMANN * self.temperature * q**2 / friction
        return 1e9 * per_second * SECONDS[self.time_unit] * lifetime
