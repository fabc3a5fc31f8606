"""The steps of `fit_events`."""
