"""Feed damaged inputs to the readers and the scenario loader. See `python -m fuzz --help`."""
