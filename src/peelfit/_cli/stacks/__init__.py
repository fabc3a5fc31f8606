"""What `peelfit batch` and `peelfit distribution` share: reading a stack, and choosing from it."""
