"""The model with a state only at the ends of stages, each of many samples, so that its size does not follow Ts."""
