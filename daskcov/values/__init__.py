"""What is done to the values between reading them and testing them. Each step is one file in ``steps/``.

Internal, and on NumPy and SciPy arrays alone.
"""
