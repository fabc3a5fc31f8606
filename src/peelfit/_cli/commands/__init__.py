"""A file for each command, which holds it as `command`. Only the one that runs is imported."""
