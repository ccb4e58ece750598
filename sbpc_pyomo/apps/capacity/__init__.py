"""`mincapacity`: the smallest battery that keeps a timetable."""
