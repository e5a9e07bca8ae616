"""How a yard departs from its drawing, estimated from its own traffic. It does no I/O and reads no clock."""
