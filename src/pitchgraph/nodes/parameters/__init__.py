"""Nodes that turn sound into the parameters of a model, change those, and rebuild the sound."""
