"""The fit view. `study` makes the fits, and `view` gathers what the other files say of them."""
