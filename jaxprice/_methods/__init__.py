"""How the expectation is computed: a file or folder for each method."""
