"""Split sums by the convolution theorem: tables go to position space in tiles, are multiplied, and return."""
