"""What the training curves looked like, and how far from that a new one may lie."""
