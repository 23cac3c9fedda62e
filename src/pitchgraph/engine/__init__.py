"""The node protocol, graph loading and checking, and the scheduler. Knows no DSP."""
