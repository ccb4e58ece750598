"""Problem to plan, one planner per method."""
