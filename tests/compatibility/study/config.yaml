# Every key of the release 526e0e1, which made this folder with `sedq run compare systems coverage`.
seed: 5
methods: [series, ctmc, simpy, numba]
job_seconds: 0.15
series: {tolerance: 1e-13, depth: null}
ctmc: {tolerance: 1e-11, truncation: null}
simulation: {customers: 4e4, replications: 8, warmup: 150, precision: null, max_customers: null}
comparison: {false_alarm_rate: 0.001, resolution: 0.3, tolerance: 1e-9}
cases:
  - {s: 3/2, rho: {from: 0.2, to: 0.3, step: 0.1}, q: 0.4}
  - {name: web tier, arrival_rate: 30, service_rates: [50, 100], policy: [sed, jsq]}
  - cases.csv
systems:
  - name: three
    arrival: {distribution: erlang, rate: 2, phases: 2}
    service: [1, {distribution: deterministic, rate: 2}, {distribution: lognormal, rate: 3, cv: 0.5}]
    discipline: ps
  - {arrival: 1, service: [1, {distribution: hyperexponential, rate: 2, cv: 1.2}], q: 0.3}
  - {arrival: 1, service: [1, 2], policy: never-queue}
paper:
  figure_1: {s: 2}
  figure_4: {rho: 0.5}
  figure_6: {s: 2}
  figure_7: {s: 2, rho: 0.5, q: 0.5}
  figure_8: {s: 2, rho: [0.5], q: 0.5, L: 8, size: 4}
  figure_9: {s: 2, rho: 0.5, q: 0.5, tolerance: 1e-3, M: 2, size: 4}
  figure_11: {s: 2, rho: 0.5, q: 0.5, l: 1, i: 1}
  figure_12: {s: 2, rho: 0.5, q: 0.5, M: 3, K: 6}
  figure_13: {s: 3, rho: 0.5}
  table_2: {s: 2, rho: 0.5, q: 0.5}
  terms: {s: 2, rho: 0.5, q: 0.5, L: 2}
  claims: {s: 2, rho: 0.5, q: 0.5}
routing:
  excess: {s: 2, rho: 0.5, q: 1}
  curves: {s: 2, rho: 0.5}
  ties: {s: 2, rho: 0.5, q: [0, 1]}
  check: {s: 2, rho: 0.5, customers: 1e5}
  variability: {s: 2, rho: 0.5, q: 1, cv: [0, 2], customers: 1e4}
validation:
  convergence: {s: 2, rho: 0.5, q: 0.5}
  coverage:
    cases: [{s: 2, rho: 0.3, q: 0.5, policy: sed, customers: 1e4}]
    runs: 5
    engine: numba
