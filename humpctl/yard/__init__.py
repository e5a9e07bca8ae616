"""What a yard, a wagon and a cut are."""
