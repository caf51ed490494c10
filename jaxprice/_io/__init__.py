"""Files in, host data out. It prices nothing."""
