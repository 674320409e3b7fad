"""Recheck a solve's result from the model and the result alone.

It shares the readers and the rows with the solver, and nothing else. No number in a result is
trusted. Its vectors are only put into inequalities, and whatever vector satisfies those is a proof.

check.py     Goes through the result's claims. Read this first.
claim.py     The form of a result, and the checks that its parts belong together.
bounds.py    Proves one side of an interval, by the method that the criterion needs.
sums.py      That method for discounted sums, and for sums over a horizon.
endings.py   That method for gains, ratios, totals and chances.
digits.py    The same where the proof is in long decimal numbers.
advantage.py Proves a policy optimal from bounds on its passage times.
"""
