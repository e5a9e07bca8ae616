"""The design guide's checks of a hump, for any yard, on the kernel that gives live advice."""
