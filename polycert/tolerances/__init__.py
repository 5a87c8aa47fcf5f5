"""Every numerical tolerance, each with its reason. One can lose a proof, but none can make a bound false."""
