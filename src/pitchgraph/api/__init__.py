"""Loading and running graphs. The names that are promised are those of the top-level package."""
