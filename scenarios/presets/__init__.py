"""The presets. This folder is a package so that wheels carry its TOML files."""
