"""In which gene sets does the covariance change with this variable?

The names in ``__all__`` are the public interface, and ``__init__.pyi`` lists them. Every other module is internal.
"""

import lazy_loader

# Names load on first use, so that `daskcov --help` is quick and a worker imports only what its tasks need.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
