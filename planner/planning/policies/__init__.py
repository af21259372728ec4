"""Each item's lot and reorder point, alone and under shared limits."""
