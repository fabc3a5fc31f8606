"""An instrument response as kernels take it. Importing this compiles nothing."""

from typing import NamedTuple

from peelfit._data import Floats


class Pulses(NamedTuple):
    """Row i lies at `positions[i] + offset - shift / step` in `train`. Lengths are in steps."""

    train: Floats  # every pulse that can reach the rows, averaged over a channel of the data
    single: Floats  # one such pulse
    positions: Floats  # ascending; whole numbers where the rows lie on even channels
    offset: float
    step: float  # in the unit of t
    period: float  # 0 for a lone pulse
    age: float  # from the end of the last pulse that the train leaves out to the train's start
