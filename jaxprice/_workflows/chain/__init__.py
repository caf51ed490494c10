"""A chain's implied vols, and the market fitted to it."""
