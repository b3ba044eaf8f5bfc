"""The screen: its geometry, its light, and the last steps from intensities to the bytes that it is sent."""
