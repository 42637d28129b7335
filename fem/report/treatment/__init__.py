"""The pictures of a treatment, and slices over a scan."""
