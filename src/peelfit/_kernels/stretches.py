"""The parts of a curve whose residuals are compared. Importing this compiles nothing."""

HEAD = 8  # first points, at which a plateau or a rise would show
STRETCHES = 16  # whose scatter is compared
SHORTEST_STRETCH = 10  # points: the variance of fewer is too uncertain to compare
