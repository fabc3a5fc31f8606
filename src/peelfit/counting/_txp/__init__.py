"""UncertRadio's .txp projects that use its linear fit, as the tables of a TOML project."""
