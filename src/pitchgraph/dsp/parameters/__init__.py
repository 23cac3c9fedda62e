"""The harmonic model, the warped MDCT, retuning, and descriptions of a contour."""
