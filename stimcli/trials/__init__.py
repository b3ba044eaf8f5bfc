"""Measuring a threshold: procedures, responses, data and their analysis."""
