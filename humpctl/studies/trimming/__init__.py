"""What windows and hard couplings cost: published formulas, and a sweep in the simulator."""
