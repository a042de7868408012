"""The TOML files, and the tables that they name."""
