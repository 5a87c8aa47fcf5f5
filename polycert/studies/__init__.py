"""Many solves at once: sweeps and statistical assessment."""
