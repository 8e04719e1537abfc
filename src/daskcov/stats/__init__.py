"""The mathematics, on NumPy arrays. Internal; docs/method.md derives what is computed here.

The letters used throughout:

x        n samples × p features, centred
u        an arrangement of y, with the design regressed out and of unit length; a batch has one in each row
G        x xᵀ
A, w, b  G∘G, the squared row sums of x, and the row sums of A: the kernel
"""

__all__: list[str] = []
