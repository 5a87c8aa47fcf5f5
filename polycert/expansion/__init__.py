"""From a model as it was written to a formula: names are resolved, loops unrolled and products multiplied out."""
