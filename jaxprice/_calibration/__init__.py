"""Arrays of quotes in, a model out."""
