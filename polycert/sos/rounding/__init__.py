"""From approximate Gram matrices to an exact identity."""
