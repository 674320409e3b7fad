"""Find a policy with bounds that always hold.

problem.py    What a search is given.
searches/     One search for each criterion and structure. Start at `searches/table.py`.
iteration/    Policy iteration, on which most searches are built.
evaluation/   The correctors with which policy iteration evaluates a policy.
absorption/   Where paths end: for totals, chances and models with several end components.
visits.py     An estimate of where a policy spends its time.
"""
