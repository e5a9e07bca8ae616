"""The daemon around the advisor: MQTT, HTTP, metrics and logs."""
