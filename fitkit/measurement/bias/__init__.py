"""Finding the bias in variables, comments and files' names."""
