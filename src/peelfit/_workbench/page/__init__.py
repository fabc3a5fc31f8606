"""What all views are made of: controls, figures, tables, warnings and scripts, as plain data."""
