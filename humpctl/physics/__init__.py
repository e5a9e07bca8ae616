"""How a cut rolls: resistances, replicas and the compiled kernel."""
