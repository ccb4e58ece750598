"""The most that this package accepts, well above real use. docs/limits.md lists these."""

FILE_BYTES = 20_000_000
UNPACKED_BYTES = 100_000_000  # of an xlsx workbook
LOG_BYTES = 400_000_000  # a day at 10 Hz is about 50 MB as CSV, and 200 MB as GPX
UNPACKED_LOG_BYTES = 500_000_000
LOG_ROWS = 2_000_000
FEED_TABLE_BYTES = 10_000_000_000  # of one table in a GTFS zip
PACKING = 300  # times its packed size; real tables have under 50
NESTING = 30
VALUES = 2_000_000  # in one file, with YAML aliases expanded
SECTIONS = 100_000  # rows in one table
FORCE_POINTS = 5_000
LINE_METRES = 3_000_000
RUNS = 1_000_000  # in one study
NOTCHES = 30
MAP_BYTES = {"OpenStreetMap XML": 2_000_000_000, "OpenStreetMap PBF": 1_000_000_000}
MAP_NODES = 3_000_000  # of railway track
RASTERS = 200
RASTER_WINDOW = 25_000_000  # pixels about a kilometre of line: a pixel of 20 cm or more
STOPS = 1_000  # of one line
SUBSTATIONS = 200
TRAIN_SECONDS = 1_500 * 3600  # of all the trips of a timetable
TRAINS_AT_ONCE = 150
TIMETABLE_SECONDS = 48 * 3600  # from midnight
