"""What the page sends: its files and its fields, and the curves and model they describe."""
