"""Every result, each computed once.

Results are stored under results/store/METHOD/SETUP/, where SETUP is a digest of the method's code
and settings. The planner looks up what the store lacks and writes an order for each job to do;
the job turns its order into one new file of the store, a batch. So nothing that is found there can
be stale, nothing that is there is computed again, and no file there is changed or deleted.
"""
