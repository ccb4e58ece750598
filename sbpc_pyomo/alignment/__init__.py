"""A line's horizontal and vertical alignment, from coordinates and heights. `audit` and `line` share it."""
