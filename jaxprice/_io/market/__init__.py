"""A whole market: on the host, and in a file."""
