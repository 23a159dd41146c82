"""The compiled kernels of gridcl: arrays in, arrays out. Private to gridcl."""
