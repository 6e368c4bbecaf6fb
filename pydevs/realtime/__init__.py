"""Real-time simulation."""
