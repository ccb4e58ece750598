"""Plans a battery's charge over a whole journey.

`program` states the journey along the track as one convex program. `schedule` turns its solution into times, and into a
guide for each leg. `floor` raises the floor in that program until the legs' own plans keep the true one.
"""
