"""Putting things one after another: the order, the rounding to frames, and what that changed."""
