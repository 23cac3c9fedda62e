"""Nodes that make a track more exact."""
