"""Estimates the train's state and parameters from its measurements."""
