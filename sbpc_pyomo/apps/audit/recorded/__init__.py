"""From the readings of a recorded run to its halts, its speed and traction, its line and its train."""
