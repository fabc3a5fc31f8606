"""Curves that each have their own rates. `block.py` is the way in."""
