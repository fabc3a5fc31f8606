"""Global fits: rates that all curves share, and amplitudes for each."""
