"""What is run: generators, topology, file readers, presets, studies and example scripts."""
