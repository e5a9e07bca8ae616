"""Work that drives the advisor from outside: closed loops, the demo, benchmarks and plots."""
