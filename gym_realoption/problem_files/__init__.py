"""Problems as TOML files and as flags."""
