"""What the services need of the operating system: files, clocks, threads, signals, sleep and the terminal."""
