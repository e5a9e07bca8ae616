"""Checks of the model against published figures and against itself. `make figures` prints them."""
