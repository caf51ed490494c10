"""How the price moves: a file for each model."""
