"""The engine: one simulation loop, and the methods that judge what it gives. No I/O, no drawing."""
