"""Sizes that the engine and its callers agree on. Importing this compiles nothing."""

LANES = 32  # rows are padded to a multiple of this, so that no loop has a scalar remainder
BLOCK = 256  # points folded at a time, so that the work stays in the first-level cache
WIDTH = 8  # curves fitted side by side
CACHE_LINE = 64  # bytes
# Types that are read in place. Any other is converted to the first, a block at a time.
DTYPES = ("f8", "f4", "u1", "u2", "u4", "i2", "i4", "i8")
SMALLEST_COUNT = 1e-100  # a tail that has underflowed must not divide by zero
