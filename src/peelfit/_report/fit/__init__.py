"""The report of one fit: `blocks` puts it together, and `json` writes the same for programs."""
