"""The shipped weights, their model cards, and the file format."""
