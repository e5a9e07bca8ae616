"""Readers of train lists."""
