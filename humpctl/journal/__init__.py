"""What the daemon heard and said: keeping it, resuming from it, replaying it and reading it."""
