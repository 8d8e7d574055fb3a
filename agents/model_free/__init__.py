"""Agents that see the simulator protocol and `Boundary`, and nothing else."""
