"""The options of the commands, a file for each group, and what they are turned into."""
