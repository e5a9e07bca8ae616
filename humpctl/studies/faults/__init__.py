"""What the advisor does under each fault, and with none."""
