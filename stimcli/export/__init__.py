"""Writing frames to movies, images and arrays, and checking what was written."""
