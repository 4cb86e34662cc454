"""Files that hold named arrays and settings: MATLAB, NumPy and JSON."""
