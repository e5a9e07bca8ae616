"""Compares braking policies on the same trains and the same chance."""
