"""The numerics of lifetime distributions. They see whitened data, so any noise can be put in."""
