"""Whole jobs: a solve, a comparison, a journey, a simulation, a study of many runs."""
