"""Method `continuous`: both sides of the capacity over a range of inputs, with no grid."""
