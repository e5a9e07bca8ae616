"""Real-time braking advice for railway humps."""
