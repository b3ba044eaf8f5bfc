"""From readings to a profile's gamma and gain."""
