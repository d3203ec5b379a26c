"""An agent's logic, the host that steps a block of agents, and the Ray actor around a host."""
