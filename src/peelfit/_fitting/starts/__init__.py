"""Where the fit of a model other than a sum of exponentials begins."""
