"""What the daemon's survey has found, for an engineer: figures, a report, and a corrected yard file."""
