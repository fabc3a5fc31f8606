"""Sums of exponentials: peeling, the search for the minimum, the choice of n."""
