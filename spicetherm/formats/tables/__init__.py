"""The one reader of tables: find the block of numbers, then its names and units."""
