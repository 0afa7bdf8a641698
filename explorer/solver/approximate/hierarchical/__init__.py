"""A as a patchwork of blocks: crosses where rows and columns are far apart, entries where near.

clusters   halve the points again and again
batch      crosses for many blocks at once
partition  find the blocks, level by level
product    store them, and multiply
refining   choose the tolerance, solve, check against exact rows, and refine if need be
"""
