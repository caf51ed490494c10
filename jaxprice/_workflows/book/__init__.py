"""A book priced, on one machine or several."""
