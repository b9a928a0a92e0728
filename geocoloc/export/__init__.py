"""What goes to disk: result folders, their reports and GIS files, and checkpoints."""
