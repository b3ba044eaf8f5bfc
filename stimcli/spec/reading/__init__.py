"""From TOML to elements as written: overrides, parameters, data, rows, the screen and the schema."""
