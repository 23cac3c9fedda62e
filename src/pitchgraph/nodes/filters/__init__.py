"""Nodes that change a stream and keep its type."""
