"""What the model-based methods have in common."""
