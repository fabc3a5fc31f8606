"""A fit as text, JSON, HTML and plots.

A report is a list of `blocks`, which `text` and `html` set. `fit` puts a fit's report together
from `facts` and `tables`, and `fit_json` writes the same for programs. For a plot, `series` works
out the arrays, `scales` chooses the axes, `drawing` draws, and `plots` lays out the figure.
"""
