"""Showing patches, keeping their readings, and comparing them with a profile."""
