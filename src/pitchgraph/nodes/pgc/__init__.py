"""The stages of the coders that write .pgc files, and of their decoders."""
