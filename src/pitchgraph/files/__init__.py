"""Reading and writing files. Knows no nodes."""
