"""The SBPC strategies, the plant and the closed loop."""
