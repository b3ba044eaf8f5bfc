"""A module for each format that `files/formats.py` declares. `header.py` says what each offers."""
