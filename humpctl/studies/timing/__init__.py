"""The measurements behind `humpctl bench`."""
