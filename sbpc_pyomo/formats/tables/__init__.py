"""CSV and xlsx: cells, then columns, then a track or a train."""
