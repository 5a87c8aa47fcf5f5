"""From a polynomial program to the linear system that its Gram matrices must satisfy."""
