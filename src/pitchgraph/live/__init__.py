"""Running a graph in real time: sound devices, pacing, and the tuner line."""
