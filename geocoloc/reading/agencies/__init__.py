"""The layouts in which agencies publish releases and weather, one to a module."""
