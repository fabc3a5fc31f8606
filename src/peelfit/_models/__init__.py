"""Models: each gives a curve and its derivatives."""
