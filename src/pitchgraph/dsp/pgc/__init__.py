"""The transforms, quantisers and entropy coding of the coders that write .pgc files."""
