# The default study. Every key but `cases` has a default; docs/configuration.md lists them all.

seed: 1
methods: [series, ctmc, simpy] # also: numba, a compiled simulator

# A list of values makes a grid, and so does a range: rho: {from: 0.5, to: 0.99, step: 0.01}.
# A table works too: `cases: my-cases.csv`, with the columns s, rho and q.
#   s    speed of server 2 relative to server 1
#   rho  load
#   q    chance that a tie goes to queue 1
cases:
  - {s: 3, rho: [0.6, 0.75, 0.9], q: 0.4} # the paper's figure 8
  - {s: 4, rho: 0.8, q: 0.4} # the paper's figure 9
  - {s: [1, 3/2], rho: [0.5, 0.6, 0.7, 0.8]} # plain JSQ, and a fractional speed
  - {name: asymmetric JSQ, s: 3, rho: 0.6, q: 0.4, policy: jsq} # this and the next: its section 3
  - name: JSQ with Erlang arrivals
    arrival: {distribution: erlang, rate: 1.4, phases: 2}
    service: [1, 1]
    policy: jsq
  - {name: three servers, arrival: 3.6, service: [1, 2, 3]}
  - name: Erlang service
    arrival: 1.8
    service: [{distribution: erlang, rate: 1, phases: 2}, {distribution: erlang, rate: 2, phases: 2}]
  - {name: workers, rho: 0.6, service_rates: [1, 2], workers: [2, 4]}
  - name: overload # some find no place, and some give up
    rho: 1.1
    service_rates: [1, 2]
    workers: 2
    limits: [3, 4]
    backlog: 4
    patience: {mean: 2}
  # - {name: web tier, arrival_rate: 120, service_rates: [47.3, 101.9], weights: [1, 2]}

# The paper's figures and tables, with the paper's own parameters unless you give others.
# paper:
#   figure_8: {s: 3, rho: [0.6, 0.75, 0.9], q: 0.4, L: 16}
#   figure_9: {s: 4, rho: 0.8, q: 0.4, tolerance: 1e-4, M: 3}
#   table_2: {s: [2, 5], rho: [0.1, 0.3, 0.5, 0.7, 0.9], q: 0.4}

# SED beside JSQ, never-queue and the optimal rule; docs/routing.md has the other parts.
# routing:
#   excess: {s: [1, 2, 5], rho: {from: 0.1, to: 0.9, step: 0.1}, q: 0.5}
