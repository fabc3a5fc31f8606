"""The short report of `analyze`: the answer first, and then how it was reached."""
