"""Sizes that the engine and its callers agree on. Importing this compiles nothing."""

LANES = 32  # rows are padded to a multiple of this, so that no loop has a scalar remainder
SMALL = 32  # the side of the small matrices: 9 rates, 10 amplitudes and the data fit in it
BLOCK = 256  # points folded at a time, so that the work stays in the first-level cache
