"""Compiled programs: made side by side, and kept in memory and between runs."""
