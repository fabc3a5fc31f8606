"""The image view: the maps of a stack, and the fit of a region of it."""
