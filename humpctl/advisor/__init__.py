"""Events in, messages out. No I/O and no clock."""
