"""Moves that the locomotive makes with wagons that may not roll free. Arithmetic only: no I/O."""
