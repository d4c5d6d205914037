# Contents: check; the paper (bounds, baselines, training, figures); further channels; inputs with
# no grid; channels with memory; your own entries; the charts of `dvc plots`.
#
# `check` writes a job for each group of stages: what they compute, and a digest of the code that
# they import. So that DVC itself sees a parameter change, a stage names those behind its job: under
# `params`, or more cheaply in a comment that ends its command. Outputs are small and live in git
# (`cache: false`). A stage that trains has only metrics and plots, or the run cache would skip it.
stages:
  check:
    desc: Checks params.yaml, and writes the jobs
    cmd: python src/stage.py check
    deps: [src/capbound, src/stage.py]
    params: [params.yaml: null]
    outs:
      - results/check.json: &git {cache: false}
      - results/entries: &kept {cache: false, persist: true}
      - results/jobs: *kept

  # ---- The paper: analytical and literature bounds
  bounds:
    foreach: &paper
      awgn: {levels: "${awgn.snr_db}", setup: "${awgn.setup}"}
      awgn_peak: {levels: "${awgn_peak.snr_db}", setup: "${awgn_peak.setup}"}
      optical: {levels: "${optical.snr_db}", setup: "${optical.setup}"}
      nlpn: {levels: "${nlpn.power_dbm}", setup: "${nlpn.setup}"}
    do:
      cmd: "python src/stage.py bounds ${key} # ${item} ${exact}"
      deps: ["results/jobs/bounds.${key}.json"]
      outs: ["data/${key}.csv": *git, "results/bounds/${key}.json": *git]

  # ---- The paper: Blahut–Arimoto baselines, here and for the further channels; and the proofs
  baselines:
    foreach: &sweeps
      <<: *paper
      nlpn_refined: {levels: "${nlpn_refined.power_dbm}", setup: "${nlpn.setup}"}
      poisson: {levels: "${poisson.snr_db}", setup: "${poisson.setup}"}
      rayleigh: {levels: "${rayleigh.snr_db}", setup: "${rayleigh.setup}"}
      complex_peak: {levels: "${complex_peak.snr_db}", setup: "${complex_peak.setup}"}
    do:
      cmd: "python src/stage.py baselines ${key} # ${item} ${exact}"
      deps: ["results/jobs/baselines.${key}.json"]
      outs: ["results/baselines/${key}.json": *git]
  certified:
    cmd: python src/stage.py certified
    params: [awgn_peak.snr_db, awgn_peak.setup, optical.snr_db, optical.setup]
    deps: [results/jobs/certified.json]
    outs: [results/certified.csv: *git, results/certificates.json: *kept]

  # ---- The paper: Algorithm 1 as printed. These stages read no other section of params.yaml.
  as_printed:
    foreach: ${as_printed.points}
    do:
      cmd: python src/stage.py as_printed ${key}
      deps: ["results/jobs/as_printed.${key}.json"]
      params: [as_printed.seed, as_printed.seeds, as_printed.reuse_gamma, as_printed.device, as_printed.ndt, "as_printed.setup.${item.channel}", "as_printed.points.${key}"]
      metrics: ["results/as_printed/${key}/result.json": *git]
  remark_games:
    foreach: ${as_printed.remarks.changes}
    do:
      cmd: python src/stage.py remark_games ${key}
      deps: ["results/jobs/remark_games.${key}.json"]
      params: [as_printed.seed, as_printed.seeds, as_printed.device, as_printed.ndt, as_printed.setup, as_printed.remarks.points, as_printed.remarks.ndt, "as_printed.remarks.changes.${key}"]
      metrics: ["results/remarks/${key}.json": *git]
  as_printed_table:
    cmd: "python src/stage.py as_printed_table # ${as_printed.points} ${as_printed.remarks}"
    deps: [results/jobs/as_printed_table.json, results/as_printed, results/remarks, data/authors.csv]
    outs: [results/as_printed.csv: *git, results/as_printed_runs.csv: *git, results/remarks.csv: *git]
  as_printed_example:
    cmd: "python src/stage.py as_printed_example # ${as_printed.seed} ${as_printed.device} ${as_printed.ndt}"
    deps: [results/jobs/as_printed_example.json]
    plots: [results/divergence_as_printed.csv: &example {<<: *git, x: x, y: estimate, y_label: nats, title: "Fig. 1, as printed"}]
  divergence_games:
    cmd: python src/stage.py divergence_games
    deps: [results/jobs/divergence_games.json]
    params: [as_printed.seed, as_printed.device, as_printed.ndt, "as_printed.setup.${as_printed.comparison.channel}", as_printed.comparison]
    metrics: [results/divergence_games.json: *git]
  divergence_estimators:
    cmd: "python src/stage.py divergence_estimators # ${as_printed.comparison}"
    deps: [results/jobs/divergence_estimators.json, results/divergence_games.json]
    plots: ["results/divergence_estimators.csv": {<<: *git, template: scatter, x: last_batch, y: upper, title: "Divergence estimators (nats)"}]

  # ---- The paper: the fast variant and `mixture`, with a stage for each method and level
  ndt_awgn:
    foreach: ${awgn.snr_db}
    do:
      cmd: "python src/stage.py train ndt awgn ${item} # ${seed} ${seeds} ${device} ${awgn.setup} ${profile} ${ndt} ${awgn.ndt} ${grid_check}"
      deps: [results/jobs/train.ndt.awgn.json]
      metrics: ["results/runs/awgn/ndt/${item}/result.json": *git]
  ndt_awgn_peak:
    foreach: ${awgn_peak.snr_db}
    do:
      cmd: "python src/stage.py train ndt awgn_peak ${item} # ${seed} ${seeds} ${device} ${awgn_peak.setup} ${profile} ${ndt} ${awgn_peak.ndt} ${grid_check}"
      deps: [results/jobs/train.ndt.awgn_peak.json]
      metrics: ["results/runs/awgn_peak/ndt/${item}/result.json": *git]
  ndt_optical:
    foreach: ${optical.snr_db}
    do:
      cmd: "python src/stage.py train ndt optical ${item} # ${seed} ${seeds} ${device} ${optical.setup} ${profile} ${ndt} ${optical.ndt} ${grid_check}"
      deps: [results/jobs/train.ndt.optical.json]
      metrics: ["results/runs/optical/ndt/${item}/result.json": *git]
  ndt_nlpn:
    foreach: ${nlpn.power_dbm}
    do:
      cmd: "python src/stage.py train ndt nlpn ${item} # ${seed} ${seeds} ${device} ${nlpn.setup} ${profile} ${ndt} ${nlpn.ndt} ${grid_check}"
      deps: [results/jobs/train.ndt.nlpn.json]
      metrics: ["results/runs/nlpn/ndt/${item}/result.json": *git]
  mixture_awgn:
    foreach: ${awgn.snr_db}
    do:
      cmd: "python src/stage.py train mixture awgn ${item} # ${seed} ${seeds} ${device} ${awgn.setup} ${mixture} ${awgn.mixture} ${grid_check}"
      deps: [results/jobs/train.mixture.awgn.json]
      metrics: ["results/runs/awgn/mixture/${item}/result.json": *git]
  mixture_awgn_peak:
    foreach: ${awgn_peak.snr_db}
    do:
      cmd: "python src/stage.py train mixture awgn_peak ${item} # ${seed} ${seeds} ${device} ${awgn_peak.setup} ${mixture} ${awgn_peak.mixture} ${grid_check}"
      deps: [results/jobs/train.mixture.awgn_peak.json]
      metrics: ["results/runs/awgn_peak/mixture/${item}/result.json": *git]
  mixture_optical:
    foreach: ${optical.snr_db}
    do:
      cmd: "python src/stage.py train mixture optical ${item} # ${seed} ${seeds} ${device} ${optical.setup} ${mixture} ${optical.mixture} ${grid_check}"
      deps: [results/jobs/train.mixture.optical.json]
      metrics: ["results/runs/optical/mixture/${item}/result.json": *git]
  mixture_nlpn:
    foreach: ${nlpn.power_dbm}
    do:
      cmd: "python src/stage.py train mixture nlpn ${item} # ${seed} ${seeds} ${device} ${nlpn.setup} ${mixture} ${nlpn.mixture} ${grid_check}"
      deps: [results/jobs/train.mixture.nlpn.json]
      metrics: ["results/runs/nlpn/mixture/${item}/result.json": *git]
  divergence:
    cmd: "python src/stage.py divergence # ${seed} ${device} ${divergence}"
    deps: [results/jobs/divergence.json]
    plots: [results/divergence.csv: {<<: *example, title: "Fig. 1, fast variant"}]
  convergence:
    foreach: *paper
    do:
      cmd: python src/stage.py convergence ${key}
      deps: ["results/jobs/convergence.${key}.json"]
      params: [seed, device, "${key}.convergence_at", "${key}.setup", profile, "ndt.${profile}", "${key}.ndt", mixture, "${key}.mixture"]
      plots: ["results/convergence/${key}.csv": {<<: *git, template: .dvc/plots/effort.json, x: share, y: upper, title: "${key}: convergence"}]

  # ---- The paper: the exact bound of each learned q, the tables and the figures
  audit:
    foreach: *sweeps
    do:
      cmd: "python src/stage.py audit ${key} # ${item} ${exact}"
      deps: ["results/jobs/audit.${key}.json", "results/runs/${key}"]
      outs: ["results/audits/${key}.csv": *git]
  collect:
    foreach: *sweeps
    do:
      cmd: python src/stage.py collect ${key}
      deps: [results/jobs/collect.json, "results/runs/${key}", "results/audits/${key}.csv", "results/baselines/${key}.json"]
      outs: ["results/${key}.csv": *git]
  summary:
    cmd: python src/stage.py summary
    deps: [results/jobs/summary.json, results/runs, results/audits, results/baselines]
    outs: [results/summary.json: *git]
  figures:
    cmd: "python src/stage.py figures # ${figures}"
    deps: [results/jobs/figures.json, results/runs, results/audits, results/baselines, results/bounds, results/convergence, results/divergence.csv,
           results/divergence_as_printed.csv, results/divergence_estimators.csv, results/as_printed.csv, results/continuous, results/continuous.csv, data/authors.csv]
    outs: [results/figures.json: *kept, figures/paper: *kept, figures/awgn.png: *kept, figures/awgn.pdf: *kept, figures/optical.png: *kept, figures/optical.pdf: *kept,
           figures/nlpn.png: *kept, figures/nlpn.pdf: *kept, figures/nlpn_refined.png: *kept, figures/nlpn_refined.pdf: *kept, figures/inputs.png: *kept, figures/inputs.pdf: *kept,
           figures/divergence.png: *kept, figures/divergence.pdf: *kept, figures/divergence_estimators.png: *kept, figures/divergence_estimators.pdf: *kept,
           figures/mass_points.png: *kept, figures/mass_points.pdf: *kept, figures/more_channels.png: *kept, figures/more_channels.pdf: *kept,
           figures/convergence.png: *kept, figures/convergence.pdf: *kept]
  claims:  # it also writes the tables of README.md and docs/reproducing.md
    cmd: python src/stage.py claims
    deps: [results/jobs/claims.json, results/as_printed.csv, results/as_printed_runs.csv, results/remarks.csv, results/divergence_as_printed.csv, results/bounds/nlpn.json, results/summary.json, results/continuous.csv, data/authors.csv]
    outs: [results/claims.csv: *git]

  # ---- Further channels
  mixture_nlpn_refined:
    foreach: ${nlpn_refined.power_dbm}
    do:
      cmd: "python src/stage.py train mixture nlpn_refined ${item} # ${seed} ${seeds} ${device} ${nlpn.setup} ${mixture} ${nlpn.mixture} ${refine}"
      deps: [results/jobs/train.mixture.nlpn_refined.json]
      metrics: ["results/runs/nlpn_refined/mixture/${item}/result.json": *git]
  mixture_poisson:
    foreach: ${poisson.snr_db}
    do:
      cmd: "python src/stage.py train mixture poisson ${item} # ${seed} ${seeds} ${device} ${poisson.setup} ${mixture} ${poisson.mixture} ${grid_check}"
      deps: [results/jobs/train.mixture.poisson.json]
      metrics: ["results/runs/poisson/mixture/${item}/result.json": *git]
  mixture_rayleigh:
    foreach: ${rayleigh.snr_db}
    do:
      cmd: "python src/stage.py train mixture rayleigh ${item} # ${seed} ${seeds} ${device} ${rayleigh.setup} ${mixture} ${rayleigh.mixture} ${grid_check}"
      deps: [results/jobs/train.mixture.rayleigh.json]
      metrics: ["results/runs/rayleigh/mixture/${item}/result.json": *git]
  mixture_complex_peak:
    foreach: ${complex_peak.snr_db}
    do:
      cmd: "python src/stage.py train mixture complex_peak ${item} # ${seed} ${seeds} ${device} ${complex_peak.setup} ${mixture} ${complex_peak.mixture} ${grid_check}"
      deps: [results/jobs/train.mixture.complex_peak.json]
      metrics: ["results/runs/complex_peak/mixture/${item}/result.json": *git]

  # ---- Continuous inputs, with no grid
  continuous:
    foreach: ${continuous_points}
    do:
      cmd: "python src/stage.py continuous ${key} # ${seed} ${seeds} ${device} ${item} ${continuous}"
      deps: ["results/jobs/continuous.${key}.json"]
      params: ["${item.channel}.setup"]
      metrics: ["results/continuous/${key}/result.json": *git]
  continuous_table:
    cmd: "python src/stage.py continuous_table # ${continuous_points} ${exact}"
    deps: [results/jobs/continuous_table.json, results/continuous]
    outs: [results/continuous.csv: *git]

  # ---- Channels with memory
  memory_baselines:
    cmd: "python src/stage.py memory_baselines # ${memory_points} ${ma1} ${ar1} ${dicode} ${epr4} ${trapdoor} ${ising} ${post} ${gilbert_elliott}"
    deps: [results/jobs/memory_baselines.json]
    metrics: [results/memory_baselines.json: *git]
  memory:
    foreach: ${memory_points}
    do:
      cmd: "python src/stage.py memory ${key} # ${seed} ${seeds} ${device} ${item} ${memory}"
      deps: ["results/jobs/memory.${key}.json"]
      params: ["${item.channel}.setup"]
      metrics: ["results/memory/${key}/result.json": *git]
  memory_figure:
    cmd: "python src/stage.py memory_figure # ${figures}"
    deps: [results/jobs/memory_figure.json, results/memory, results/memory_baselines.json]
    outs: [results/memory.csv: *git, figures/memory.png: *git, figures/memory.pdf: *git]

  # ---- Your own entries. Their points' stages are in results/studies/dvc.yaml and results/simulators/dvc.yaml.
  study_points:
    foreach: ${studies}
    do:
      cmd: "python src/stage.py study_points ${key} # ${item.over}"
      deps: ["results/entries/studies.${key}.json"]
      outs: ["results/studies/${key}.json": *git]
  study:
    foreach: ${studies}
    do:
      cmd: "python src/stage.py study ${key} # ${figures}"
      params: ["studies.${key}"]
      deps: ["results/jobs/study.${key}.json", "results/studies/${key}.json", "results/studies/${key}"]
      outs: ["results/studies/${key}.tex": *git, "figures/studies/${key}.png": *git, "figures/studies/${key}.pdf": *git]
      plots: ["results/studies/${key}.csv": {<<: *git, template: .dvc/plots/study.json, x: axis, y: upper, title: "${key}: study"}]
  simulators:
    cmd: python src/stage.py simulators
    deps: [src/capbound]
    params: [simulators]
    outs: [results/simulators.json: *git]
  simulator:
    foreach: ${simulators}
    do:
      cmd: python src/stage.py simulator ${key}
      params: ["simulators.${key}"]
      deps: ["results/jobs/simulator.${key}.json", results/simulators.json, "results/simulators/${key}"]
      outs: ["results/simulators/${key}.json": *git]
      plots: ["results/simulators/${key}.csv": {<<: *git, x: value, y: upper, title: "${key}: upper estimate (nats)"}]
  table:
    foreach: ${tables}
    do:
      cmd: "python src/stage.py table ${key} # ${seed} ${seeds} ${device} ${table}"
      params: ["tables.${key}"]
      deps: ["results/jobs/table.${key}.json", "${item.file}"]
      metrics: ["results/tables/${key}.json": *kept]  # which bars the run cache: it overlooks a column named `size`
      plots: ["results/tables/${key}.csv": {<<: *git, template: bar_horizontal, x: probability, y: input, title: "${key}: input distribution"}]
  example_recording:
    cmd: python examples/make_short_link.py
    deps: [examples/make_short_link.py]
    outs: [data/short_link.csv: *git]
  rate:
    foreach: ${recordings}
    do:
      cmd: "python src/stage.py rate ${key} # ${seed} ${device} ${receiver}"
      params: ["recordings.${key}"]
      deps: ["results/jobs/rate.${key}.json", "${item.file}"]
      metrics: ["results/recordings/${key}/result.json": *kept]  # likewise
  recording:
    foreach: ${recordings}
    do:
      cmd: python src/stage.py recording ${key}
      deps: [results/jobs/recording.json, "results/recordings/${key}/result.json"]
      outs: ["results/recordings/${key}.json": *git]
      plots:
        - results/recordings/${key}.csv: {<<: *git, template: bar_horizontal, x: rate, y: receiver, title: "${key}: achievable rates (nats)"}
  plot_simulator:
    foreach: ${simulators}
    do:
      cmd: "python src/stage.py plot simulators ${key} # ${figures}"
      params: ["simulators.${key}"]
      deps: ["results/jobs/plot.simulators.${key}.json", "results/simulators/${key}.json", "results/simulators/${key}.csv"]
      outs: ["figures/simulators/${key}.png": *git, "figures/simulators/${key}.pdf": *git]
  plot_table:
    foreach: ${tables}
    do:
      cmd: "python src/stage.py plot tables ${key} # ${figures}"
      deps: [results/jobs/plot.json, "results/tables/${key}.json"]
      outs: ["figures/tables/${key}.png": *git, "figures/tables/${key}.pdf": *git]
  plot_recording:
    foreach: ${recordings}
    do:
      cmd: "python src/stage.py plot recordings ${key} # ${figures}"
      deps: [results/jobs/plot.json, "results/recordings/${key}.json"]
      outs: ["figures/recordings/${key}.png": *git, "figures/recordings/${key}.pdf": *git]

plots:
  - awgn: &snr {template: .dvc/plots/sweep.json, x: snr_db, x_label: SNR (dB), title: "awgn: AWGN, mean power",
       y: {results/awgn.csv: &both [ndt_upper, mixture_upper, mixture_lower, ba_upper], data/awgn.csv: capacity}}
  - awgn_peak: {<<: *snr, title: "awgn_peak: AWGN, peak amplitude",
       y: {results/awgn_peak.csv: *both, data/awgn_peak.csv: [rassouli_clerckx_upper, shannon_lower]}}
  - optical: {<<: *snr, title: "optical: optical intensity",
       y: {results/optical.csv: *both, data/optical.csv: [lmw_gaussian_upper, lmw_dual_upper, lmw_lower]}}
  - nlpn: &power {<<: *snr, x: power_dbm, x_label: Power (dBm), title: "nlpn: nonlinear phase noise",
       y: {results/nlpn.csv: *both, data/nlpn.csv: [linear_upper, gaussian_input_lower]}}
  - nlpn_refined: {<<: *power, title: "nlpn_refined: nonlinear phase noise, on a refined grid",
       y: {results/nlpn_refined.csv: &one [mixture_upper, mixture_lower, ba_upper, capacity]}}
  - poisson: {<<: *snr, title: "poisson: photon counting", y: {results/poisson.csv: *one}}
  - rayleigh: {<<: *snr, title: "rayleigh: non-coherent fading", y: {results/rayleigh.csv: *one}}
  - complex_peak: {<<: *snr, title: "complex_peak: complex AWGN, peak amplitude", y: {results/complex_peak.csv: *one}}
  - memory: {template: .dvc/plots/memory.json, x: point, title: "memory: channels with memory",
       y: {results/memory.csv: [upper, lower, independent]}}
