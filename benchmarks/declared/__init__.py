"""How good and how safe the designs are when a problem declares its random inputs."""
