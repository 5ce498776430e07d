"""The default method beside SimOpt's own solvers, on SimOpt's problems."""

import os

os.environ.setdefault("MRG32K3A_BACKEND", "rust")  # SimOpt's generator, compiled; read when it is imported
