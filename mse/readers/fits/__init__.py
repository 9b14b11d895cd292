"""Read the fits of other programs, for `mse import`."""
