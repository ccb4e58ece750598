"""Trains, tracks and their physics. Immutable, in SI units, with no solver."""
