"""Peeling: a line through the tail of ln y is subtracted, and so on for each term."""
