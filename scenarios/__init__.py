"""The scenario schema, the plant models, and the step from a scenario to a plan."""
