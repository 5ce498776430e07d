"""The service under load: `python -m benchmarks.service.speed`, `.scale` and `.faults`."""
