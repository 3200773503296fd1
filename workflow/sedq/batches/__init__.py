"""Solving the cases in batches, each once.

Results are stored under results/store/METHOD/SETUP/, where SETUP is a digest of the method's code
and settings. The planner looks up what the store lacks and writes an order for each job to do;
the job turns its order into one file of the store. So nothing that is found there can be stale,
and nothing that is there is computed again.
"""
