"""The statistics: from a study's design to its tests."""
