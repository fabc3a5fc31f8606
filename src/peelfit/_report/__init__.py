"""Results as text, JSON, HTML and plots.

A report is a list of `blocks`, which `text` sets for a terminal and `html` for a browser.
"""
