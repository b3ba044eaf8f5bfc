"""Version numbers."""

VERSION = "0.11.0"

# Part of every cache key. Raise it with any change that can alter a pixel.
RENDERER_VERSION = 9
