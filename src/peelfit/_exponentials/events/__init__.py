"""Exponentials in a list of event times."""
