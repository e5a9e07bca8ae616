"""The exit speed at this entry, and the humping speed now."""
