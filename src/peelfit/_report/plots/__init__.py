"""Figures.

For a fit, `arrays` works out what is shown, `scales` chooses the axes, `one_curve` or
`several_curves` draws, and `figures` lays out the panels.
"""
