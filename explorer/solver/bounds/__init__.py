"""The small problem with bounds on x. The x with low ≤ x ≤ high form "the box".

matching   chooses μ
problem    solves for one μ: in `scaled` units, and on coarser `levels` first
methods    minimises a `quadratic` by `active_set`, `working_set`, `interior` or `descent`
sampling   gives intervals and samples
"""
