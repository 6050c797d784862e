"""The centroid moment tensor."""
