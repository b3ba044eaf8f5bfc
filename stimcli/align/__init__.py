"""Putting a play log on a recording's clock, by the light of the photodiode patch."""
