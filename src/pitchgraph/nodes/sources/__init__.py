"""Nodes that bring streams into a graph."""
