"""What reaches where: wind, decay, and the buffer round each source or case.

An *instance* is one feature at one place, with all that its probabilities need. A layer of
instances has the source as its geometry. A layer of *buffers* has the same rows, with the outline
as its geometry and the source in a column.
"""
