"""Market data that depends on the date: a file for each kind."""
