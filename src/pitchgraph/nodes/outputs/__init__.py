"""Nodes that write files and send messages."""
