"""Numbers for eight curves at once, on which the kernels for many curves are built."""
