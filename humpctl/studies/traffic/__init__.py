"""What a yard's own lists say about its traffic."""
