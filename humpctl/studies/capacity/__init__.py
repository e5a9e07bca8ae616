"""How many wagons a day the hump can sort, and at what cost."""
