"""Sizes that the engine and its callers agree on. Importing this compiles nothing."""

LANES = 32  # rows are padded to a multiple of this, so that no loop has a scalar remainder
BLOCK = 256  # points folded at a time, so that the work stays in the first-level cache
