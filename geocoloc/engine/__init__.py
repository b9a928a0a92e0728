"""The simulation loop, its kernels, and the threads and clusters that run it. No statistics."""
