"""Tables, and each train's plan."""

from humpctl.advisor.planning.tables import TableOrder, TablesReady, build_tables

__all__ = ["TableOrder", "TablesReady", "build_tables"]
