"""From a method to an answer with an error bar.

`first_grids` starts the one `refinement` loop. That runs the method under the `recovery` policy on ever
better grids, until the `estimate` meets the tolerance, the `audit` finds nothing more, and the `verdicts` let
the answer pass.
"""
