"""The host's side: loading a program, simulating its run, and writing a test bench."""
