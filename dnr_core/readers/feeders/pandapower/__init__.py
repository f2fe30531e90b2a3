"""pandapower JSON, read as plain data: nothing that the file names is imported or created."""
