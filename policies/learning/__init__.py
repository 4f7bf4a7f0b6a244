"""What a learning agent sees, and what becomes of its choices."""
