"""What decides: baselines, online policies and the planner."""
