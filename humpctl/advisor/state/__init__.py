"""What is known: the hump, its trains, cuts and tracks. It imports none of the advisor's other parts."""
