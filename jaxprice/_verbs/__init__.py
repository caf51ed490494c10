"""The verbs, a file or folder for each, and what they share."""
