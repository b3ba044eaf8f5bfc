"""Sequence files, and the cache that holds sequences and textures."""
