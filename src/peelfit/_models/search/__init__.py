"""The search for the best fit of a formula or a function, with no start."""
