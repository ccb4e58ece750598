"""The sources of `line`: GTFS feeds, OpenStreetMap files and elevation rasters."""
