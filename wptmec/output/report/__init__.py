"""Self-contained HTML pages of stored results."""
