"""The operator's page, and the feed and the routes behind it."""
