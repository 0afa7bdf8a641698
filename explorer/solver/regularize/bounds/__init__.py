"""The small problem with bounds on x: low ≤ x ≤ high.

`matching` chooses μ, and `problem` solves for one μ. It writes the problem as a `quadratic`,
on coarser `levels` first, and `methods` picks among `active_set`, `interior` and `descent`.
"""
