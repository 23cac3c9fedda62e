"""Nodes for parametric-coding experiments."""
