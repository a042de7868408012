"""How a child's WHZ moves.

    WHZ(child, t) = curve(age) + level(child) + swing(child, t) + error

The curve is straight between its knots, and flat beyond them. The level is normal and lasts. The
swing is an Ornstein-Uhlenbeck process, whose correlation over a gap Δ is exp(−Δ/τ). The error is
new at each visit. It is normal, and in a share of the visits it has a further normal part.
"""
