"""What is run: settings, presets, the generator, deployments and file readers."""
