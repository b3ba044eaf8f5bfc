"""Showing frames on a screen: the window, its timing, devices and the log."""
