"""What is wrong now? Hazards, the equipment's health, alarms and holds."""
