"""Nodes that lead into warped time and out of it."""
