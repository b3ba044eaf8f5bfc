"""TOML, overrides and validation, into an immutable spec."""
