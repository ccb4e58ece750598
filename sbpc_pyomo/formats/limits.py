"""The most that this package accepts, well above real use. docs/limits.md lists these."""

FILE_BYTES = 20_000_000
UNPACKED_BYTES = 100_000_000  # of an xlsx workbook
NESTING = 30
VALUES = 2_000_000  # in one file, with YAML aliases expanded
SECTIONS = 100_000  # rows in one table
FORCE_POINTS = 5_000
LINE_METRES = 3_000_000
STEPS = 200_000
RUNS = 1_000_000  # in one study
NOTCHES = 30
