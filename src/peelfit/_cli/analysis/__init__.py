"""What `peelfit analyze` decides of a file, before `_analysis` decides of its curves."""
