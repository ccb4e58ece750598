"""Logs of recorded runs: GPX, and tables from event recorders and satellite receivers."""
