"""What shows that a plan is feasible and optimal, or that no plan exists."""
