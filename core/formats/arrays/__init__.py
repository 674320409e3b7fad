"""Arrays from NumPy, MATLAB and the toolboxes."""
