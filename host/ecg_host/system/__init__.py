"""What the services need of the operating system: safe output files, a background thread, progress bars."""
