"""What is compared with what, and what may be permuted. Internal, and on NumPy arrays alone."""
