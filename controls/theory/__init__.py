"""The mathematics: certificates, specifications, trigger rules and bounds. It does no I/O."""
