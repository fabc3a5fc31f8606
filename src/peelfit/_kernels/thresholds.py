"""When a fitted component is in doubt. `fit` warns, and `fit_many` sets a status, by these."""

import math

# Standard errors by which an amplitude must differ from zero, or a rate from its neighbour.
SIGNIFICANT = 2.0
# Rate times first gap at which 99% of a component is gone by the second point.
TOO_FAST = math.log(100)
# The relative error of what is left at that point, beyond which any higher rate fits as well.
BARELY_SEEN = 1 / 3
# Rate times span at which only a tenth is gone by the last point.
TOO_SLOW = 0.1
