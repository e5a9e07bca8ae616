"""Is it news? Duplicates, gaps, clocks and unknown names; and the reports that need no interpreting."""
