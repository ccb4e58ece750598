"""`solve`, `mintime`, `curve` and `export`: plans for a leg or a journey."""
