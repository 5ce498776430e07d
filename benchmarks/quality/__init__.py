"""How good and how safe the designs are, beside the paper's method and other tools."""
