"""The steps of planning that follow the plant. plan.py gives their order."""
