"""Newton's method on the sparse path, for problems that leave some first derivative to differences.

A difference of differenced gradients is noisy, and costs a value for each variable. So the second
derivatives are taken from values, function by function, and kept for as long as the steps confirm
them.
"""
