"""Improves a continuous plan by sequential quadratic programming (SQP) on the samples themselves.

The switching curve is optimal in continuous time. A sampled plan can also choose where its samples fall: against a
change of limit or of slope, within a block, and in the last braking. That is worth several per cent on a short leg, and
wherever little energy is needed. SQP finds it, and what else a local method can, in compiled code and with no solver.

`linearisation` states the step from a run as a quadratic program, `interior_point` solves that, and `iteration`
repeats the two.
"""
