"""Complex NMR echoes, which are phased, and whose imaginary part measures the noise."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._decision import Decision
from peelfit._distributions.echoes import phase_echoes
from peelfit._report.rounding import format_number

_NOISE_OPTIONS = ("sigma", "cov", "noise", "statistic", "weights")


def real_signal(x: Any, y: Any) -> tuple[Floats, float | None, float]:
    """The phased signal, its noise and its phase. A recovery is turned so that it ends positive."""
    decay = phase_echoes(x, y)
    signal = np.ma.compressed(decay.signal[np.argsort(x)])
    quarter = max(len(signal) // 4, 1)
    if signal[-quarter:].mean() < -signal[:quarter].mean() / 2:
        return phase_echoes(x, y, recovery=True)
    return decay


def phased(x: Any, y: Any, options: Mapping[str, Any]) -> tuple[Floats, Decision]:
    """The imaginary part gives sigma, unless the user has said what the noise is."""
    signal, noise, phase = real_signal(x, y)
    message = f"The echoes are complex, and were turned by {-phase:z.1f} degrees to make them real."
    if noise is None or any(options.get(keyword) is not None for keyword in _NOISE_OPTIONS):
        return signal, Decision("phase", message)
    message += f" The imaginary part gives their noise, {format_number(noise, 3)}."
    return signal, Decision("phase", message, {"sigma": noise})
