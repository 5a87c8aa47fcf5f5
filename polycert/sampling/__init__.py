"""From distributions or observations to exact sample means."""
