"""The verbs that the command line and Python programs share."""
