"""What every layer shares: errors, labelled arrays, plug-ins and random streams."""
