"""Streaming F0 tracking."""
