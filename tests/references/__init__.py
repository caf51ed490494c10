"""Expected values from outside the library, and the cases that tests and benchmarks share."""
