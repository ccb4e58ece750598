"""Several legs under one timetable."""
