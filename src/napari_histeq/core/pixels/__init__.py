"""Arrays as blocks of levels, the passes over them, and the threads that run kernels."""
