"""From a balancer's log to a system, and that system's prediction beside what the log shows.

`formats` reads a line, and `reading` the files, into `Requests`. `servers`, `limits` and `rule`
each find their part of the system, which `fit` puts together. `check` simulates it.
"""
