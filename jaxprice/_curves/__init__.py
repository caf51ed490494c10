"""Market data that depends on the date or the strike: a file for each kind."""
