"""`line`: a track and a journey from GTFS, OpenStreetMap and elevation data."""
