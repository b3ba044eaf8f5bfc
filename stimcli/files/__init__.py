"""Reading the text, TOML and tables that users write, and writing files whole or not at all."""
