"""Each cut's domain of admissible braking modes, and its tables."""
