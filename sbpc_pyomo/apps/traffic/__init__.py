"""`traffic` and `retime`: a day of trains on one DC supply, and a timetable that saves energy there."""
