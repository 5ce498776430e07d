"""The worker loop, and the parts that let it lose nothing."""
