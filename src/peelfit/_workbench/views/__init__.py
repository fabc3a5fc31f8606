"""What each view of the page shows, as plain data with every number already worded."""
