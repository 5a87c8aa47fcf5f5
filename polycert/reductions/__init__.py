"""From one problem to a simpler one, each with a way back for points and for proofs."""
