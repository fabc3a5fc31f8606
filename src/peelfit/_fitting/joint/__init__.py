"""The steps of `fit_jointly`."""
