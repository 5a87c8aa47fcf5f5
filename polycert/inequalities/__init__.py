"""The search for a proof or a counterexample of one claim. Nothing here is trusted: the verifier checks each proof."""
