"""The least-energy run for continuous input, by Pontryagin's maximum principle (Howlett and others).

Put a price λ on time, and write e = v²/2. The costate p(x, e) is the energy that one more unit of e would save from
there on. A force pays where p exceeds its marginal cost: traction costs 1 / η, the electric brake earns its own η, and
the friction brake earns nothing. So each force has a switching curve over position, under which it is applied. The
curves are a feedback law that holds from any state, and the timetable is a search for λ.

`costate` finds the curves for given prices, `rollout` drives by them, and `price_search` finds the prices.
"""
