"""When each element and each pass shows, in whole frames, and what was rounded for that."""
