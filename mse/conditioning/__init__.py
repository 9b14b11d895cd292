"""From a stored assessment to a scenario whose stock is the assessed one."""
