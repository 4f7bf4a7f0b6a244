"""The world: system, trace, physics, SimPy processes, the Policy interface, audit and result."""
