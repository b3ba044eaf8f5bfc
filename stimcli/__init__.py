"""Render, export and play visual stimuli. The public API is `stimcli.api`."""
