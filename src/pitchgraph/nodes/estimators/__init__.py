"""Nodes that measure pitch, and the decoder of their candidates."""
