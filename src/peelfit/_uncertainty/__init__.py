"""Errors, intervals and resampling, written once against `Problem`."""
