"""A simulated hump yard. It shares the yard description and the messages with humpctl, nothing else."""
