"""Many curves at once: images, stacks and tables."""
