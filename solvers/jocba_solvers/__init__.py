"""Minimisation on the simplex with lower bounds. Private to jocba; it knows nothing of simulation.

``descent.descend`` is the one loop. Each method is a module that proposes its steps: ``arrow`` and
``newton_cg`` scale the gradient by curvature, ``euclidean`` does not, and ``optax_steps`` asks optax.
"""
