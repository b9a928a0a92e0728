"""Where data comes in: files and GeoDataFrames become clean layers, or are refused."""
