"""When a growing term is preferred to a decay. Curves, events and global fits all ask here."""

# Three standard deviations. Signals that are fitted with exponentials seldom grow, and a weak
# term that is free to grow often gains a few units of chi-square by fitting the last points.
SIGNIFICANT_GROWTH = 9.0


def required_gain(*, decay_ran_to_zero: bool) -> float:
    """The chi-square that growth must gain. A decay that stops at a rate of 0 is no rival."""
    return 0.0 if decay_ran_to_zero else SIGNIFICANT_GROWTH
