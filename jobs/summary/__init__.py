"""From the hosts' reports to a run's totals and its summary."""
