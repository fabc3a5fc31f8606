"""From the columns of a table to the curves that are fitted."""
