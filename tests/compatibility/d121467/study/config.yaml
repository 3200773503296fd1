# The keys that the release d121467 added. It made this folder with `sedq run compare systems coverage`.
seed: 7
methods: [series, ctmc, simpy, numba]
reuse: false
simulation: {customers: 4e4, replications: 8, control: true}
cases:
  - {s: 2, rho: 0.3, weights: [2, 3], ties: first, policy: [least-connections, first-idle]}
  - {name: by times, interarrival_time: 0.05, service_times: [0.04, 0.02], discipline: [fcfs, ps]}
  - {name: three, arrival: 1.5, service: [1, 2, 3], policy: two-choices}
  - name: measured
    arrival: {distribution: erlang, mean: 1, phases: 2}
    service: [{mean: 0.5}, {distribution: empirical, file: times.csv, column: time}]
  - {file: cases.csv}
systems:
  - {name: constant, arrival_rate: 1, service: [{distribution: deterministic, mean: 0.5}, 2]}
validation:
  coverage:
    cases: [{arrival: 1, service: [1, 2, 2], customers: 1e4}]
    runs: 5
