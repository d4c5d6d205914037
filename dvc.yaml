# Code enters a stage through the digests in results/code/, so that a comment retrains nothing. Outputs are small and
# live in git (`cache: false`). A stage that trains has only metrics and plots, or the run cache would skip it.
stages:
  check:
    desc: Checks params.yaml, and writes a digest of the code of each method, channel and group of stages
    cmd: python src/stage.py check
    deps: [src/capbound, src/stage.py]
    params: [params.yaml: null]
    outs: [results/code: &kept {cache: false, persist: true}]

  # ---- The paper
  as_printed:
    foreach: ${as_printed.points}
    do:
      desc: Algorithm 1 as printed, at one SNR
      cmd: python src/stage.py as_printed ${key}
      deps: ["results/code/paper.${item.channel}", "results/code/variants/point.${key}"]
      params: [as_printed.ndt, "as_printed.setup.${item.channel}", "as_printed.points.${key}",
               as_printed.seed, as_printed.seeds, as_printed.reuse_gamma, as_printed.device]
      metrics: ["results/as_printed/${key}/result.json": &git {cache: false}]
  as_printed_example:
    desc: Fig. 1 as printed
    cmd: python src/stage.py as_printed_example
    deps: [results/code/example]
    params: [as_printed.ndt, as_printed.seed, as_printed.device]
    plots: [results/divergence_as_printed.csv: &fig1 {<<: *git, x: x, y: estimate, title: "Fig. 1, as printed (nats)"}]
  remark_games:
    foreach: ${as_printed.remarks.changes}
    do:
      desc: Algorithm 1 with one change, which tests a remark of the paper
      cmd: python src/stage.py remark_games ${key}
      deps: [results/code/paper.remarks, "results/code/variants/remark.${key}"]
      params: [as_printed.ndt, as_printed.setup, as_printed.seed, as_printed.seeds, as_printed.device,
               as_printed.remarks.points, as_printed.remarks.ndt, "as_printed.remarks.changes.${key}"]
      metrics: ["results/remarks/${key}.json": *git]
  divergence_games:
    desc: Algorithm 1 with each divergence estimator and each transformer
    cmd: python src/stage.py divergence_games
    deps: ["results/code/paper.${as_printed.comparison.channel}", results/code/variants/comparison]
    params: [as_printed.ndt, "as_printed.setup.${as_printed.comparison.channel}", as_printed.comparison,
             as_printed.seed, as_printed.device]
    metrics: [results/divergence_games.json: *git]
  bounds:
    foreach: &paper {awgn: {channel: awgn, axis: snr_db}, awgn_peak: {channel: awgn_peak, axis: snr_db},
                     optical: {channel: optical, axis: snr_db}, nlpn: {channel: nlpn, axis: power_dbm}}
    do:
      desc: The analytical and literature bounds
      cmd: python src/stage.py bounds ${key}
      deps: [results/code/bounds, "results/code/${item.channel}"]
      params: &law ["${key}.${item.axis}", "${item.channel}.setup", exact]
      outs: ["data/${key}.csv": *git, "results/bounds/${key}.json": *git]
  baselines:
    foreach: &all {<<: *paper, poisson: {channel: poisson, axis: snr_db}, rayleigh: {channel: rayleigh, axis: snr_db},
      complex_peak: {channel: complex_peak, axis: snr_db}, nlpn_refined: {channel: nlpn, axis: power_dbm}}
    do:
      desc: Blahut–Arimoto on the true law
      cmd: python src/stage.py baselines ${key}
      deps: [results/code/exact, "results/code/${item.channel}"]
      params: *law
      outs: ["results/baselines/${key}.json": *git]
  certified:
    desc: Proven bounds on the capacity under a peak limit
    cmd: python src/stage.py certified
    deps: [results/code/exact, results/code/awgn_peak, results/code/optical]
    params: [awgn_peak.snr_db, awgn_peak.setup, optical.snr_db, optical.setup]
    outs: [results/certified.csv: *git, results/certificates.json: *kept]
  mixture_awgn:
    foreach: ${awgn.snr_db}
    do: &train
      vars: [{method: mixture, channel: awgn}]
      desc: Trains one method on one channel, at one SNR
      cmd: python src/stage.py train ${method} ${channel} ${item}
      deps: ["results/code/${method}", "results/code/${channel}"]
      params: [seed, seeds, device, grid_check, "${method}", "${channel}.setup", "${channel}.${method}"]
      metrics: ["results/runs/${channel}/${method}/${item}/result.json": *git]
  mixture_awgn_peak: {foreach: "${awgn_peak.snr_db}", do: {<<: *train, vars: [{method: mixture, channel: awgn_peak}]}}
  mixture_optical: {foreach: "${optical.snr_db}", do: {<<: *train, vars: [{method: mixture, channel: optical}]}}
  mixture_nlpn: {foreach: "${nlpn.power_dbm}", do: {<<: *train, vars: [{method: mixture, channel: nlpn}]}}
  ndt_awgn:
    foreach: ${awgn.snr_db}
    do: &ndt
      <<: *train
      vars: [{method: ndt, channel: awgn}]
      params: [seed, seeds, device, grid_check, profile, "ndt.${profile}", "${channel}.setup", "${channel}.ndt"]
  ndt_awgn_peak: {foreach: "${awgn_peak.snr_db}", do: {<<: *ndt, vars: [{method: ndt, channel: awgn_peak}]}}
  ndt_optical: {foreach: "${optical.snr_db}", do: {<<: *ndt, vars: [{method: ndt, channel: optical}]}}
  ndt_nlpn: {foreach: "${nlpn.power_dbm}", do: {<<: *ndt, vars: [{method: ndt, channel: nlpn}]}}
  divergence: {desc: Fig. 1 by the fast variant, cmd: python src/stage.py divergence, deps: [results/code/example],
    params: [seed, device, divergence], plots: [results/divergence.csv: {<<: *fig1, title: "Fig. 1, fast (nats)"}]}
  convergence:
    foreach: *paper
    do:
      desc: Shorter runs of each method, at one SNR
      cmd: python src/stage.py convergence ${key}
      deps: [results/code/ndt, results/code/mixture, "results/code/${key}"]
      params: [seed, device, profile, "ndt.${profile}", mixture, "${key}.convergence_at", "${key}.setup",
               "${key}.ndt", "${key}.mixture"]
      plots: ["results/convergence/${key}.csv":
        {<<: *git, template: .dvc/plots/effort.json, x: share, y: upper, title: "${key}: convergence"}]
  collect:
    foreach: *all
    do:
      desc: The table of one sweep, with the exact dual bound of each learned q
      cmd: python src/stage.py collect ${key}
      deps: [results/code/tables, "results/runs/${key}", "results/baselines/${key}.json"]
      params: ["${key}", exact]
      outs: ["results/${key}.csv": *git, "results/audits/${key}.csv": *git]
  as_printed_table:
    desc: The tables of Algorithm 1 as printed, with the exact dual bound of each learned q
    cmd: python src/stage.py as_printed_table
    deps: [results/code/tables, results/as_printed, results/remarks, results/divergence_games.json, data/authors.csv]
    params: [as_printed.points, as_printed.remarks.changes]
    outs: [results/as_printed.csv: *git, results/as_printed_runs.csv: *git, results/remarks.csv: *git]
    plots: [results/divergence_estimators.csv:
      {<<: *git, template: scatter, x: last_batch, y: upper, title: Divergence estimators (nats)}]
  claims:
    desc: A verdict on each of the paper's claims
    cmd: python src/stage.py claims
    deps: [results/code/tables, results/as_printed_runs.csv, results/remarks.csv, results/divergence_as_printed.csv,
           results/bounds/optical.json, results/bounds/nlpn.json, data/authors.csv]
    outs: [results/claims.csv: *git]
  figures:
    desc: The paper's figures, and our diagnostic ones
    cmd: python src/stage.py figures
    deps: [results/code/figures, results/runs, results/audits, results/baselines, results/bounds, results/convergence,
           results/as_printed.csv, results/divergence.csv, results/divergence_as_printed.csv, data/authors.csv,
           results/divergence_estimators.csv, results/continuous, results/continuous.csv, results/memory.csv]
    params: [figures]
    outs: [figures/paper: *git, results/figures.json: *git, figures/awgn.png: *git, figures/awgn.pdf: *git,
      figures/optical.png: *git, figures/optical.pdf: *git, figures/nlpn.png: *git, figures/nlpn.pdf: *git,
      figures/inputs.png: *git, figures/inputs.pdf: *git, figures/memory.png: *git, figures/memory.pdf: *git,
      figures/divergence.png: *git, figures/divergence.pdf: *git, figures/convergence.png: *git,
      figures/convergence.pdf: *git, figures/mass_points.png: *git, figures/mass_points.pdf: *git,
      figures/nlpn_refined.png: *git, figures/nlpn_refined.pdf: *git, figures/divergence_estimators.png: *git,
      figures/divergence_estimators.pdf: *git, figures/more_channels.png: *git, figures/more_channels.pdf: *git]

  # ---- Further channels, inputs with no grid, and channels with memory
  mixture_poisson: {foreach: "${poisson.snr_db}", do: {<<: *train, vars: [{method: mixture, channel: poisson}]}}
  mixture_rayleigh: {foreach: "${rayleigh.snr_db}", do: {<<: *train, vars: [{method: mixture, channel: rayleigh}]}}
  mixture_complex_peak: {foreach: "${complex_peak.snr_db}", do: {<<: *train,
    vars: [{method: mixture, channel: complex_peak}]}}
  mixture_nlpn_refined: {foreach: "${nlpn_refined.power_dbm}", do: {<<: *train,
    vars: [{method: mixture, channel: nlpn_refined}], deps: [results/code/mixture, results/code/nlpn],
    params: [seed, seeds, device, refine, mixture, nlpn.setup, nlpn.mixture]}}
  continuous:
    foreach: ${continuous_points}
    do:
      desc: Trains the method with no grid of inputs, at one point
      cmd: python src/stage.py continuous ${key}
      deps: [results/code/continuous, "results/code/${item.channel}"]
      params: [seed, seeds, device, continuous, "continuous_points.${key}", "${item.channel}.setup"]
      metrics: ["results/continuous/${key}/result.json": *git]
  memory:
    foreach: ${memory_points}
    do:
      desc: Trains the method for channels with memory, at one point
      cmd: python src/stage.py memory ${key}
      deps: [results/code/memory]
      params: [seed, seeds, device, memory, "memory_points.${key}", "${item.channel}.setup"]
      metrics: ["results/memory/${key}/result.json": *git]
  further_tables:
    desc: The tables of the points with no grid and with memory, beside what is known of their capacities
    cmd: python src/stage.py further_tables
    deps: [results/code/tables, results/continuous, results/memory]
    params: [continuous_points, memory_points, exact]
    outs: [results/continuous.csv: *git, results/memory.csv: *git, results/audits/further.csv: *git]

  # ---- Your own entries. A study keeps each finished run, so its stage trains only what is new.
  study:
    foreach: ${studies}
    do: &study
      vars: [group: studies]
      desc: Many points of one channel, with their table and figure
      cmd: python src/stage.py study ${key} ${item.over}
      deps: [results/code/studies, examples]
      params: ["studies.${key}", seed, seeds, device, profile, ndt, mixture, continuous, memory, grid_check, refine,
        exact, figures.band, awgn, awgn_peak, optical, nlpn, poisson, rayleigh, complex_peak,
        ma1, ar1, dicode, epr4, trapdoor, ising, post, gilbert_elliott]
      outs: ["results/${group}/${key}": *kept, "results/${group}/${key}.json": *git,
        "results/${group}/${key}.tex": *git, "figures/${group}/${key}.png": *git, "figures/${group}/${key}.pdf": *git]
      plots: ["results/${group}/${key}.csv":
        {<<: *git, template: .dvc/plots/study.json, x: axis, y: upper, title: "${key}: study"}]
  simulator: {foreach: "${simulators}", do: {<<: *study, vars: [group: simulators],
    cmd: "python src/stage.py simulator ${key}", params: ["simulators.${key}", seed, seeds, device, profile, ndt,
      mixture, continuous, memory, grid_check, refine, exact, figures.band]}}
  table:
    foreach: ${tables}
    do:
      desc: The capacity behind a table of measurements
      cmd: python src/stage.py table ${key}
      deps: [results/code/table, "${item.file}"]
      params: [seed, seeds, device, table, "tables.${key}"]
      metrics: ["results/tables/${key}.json": *git]
      plots: ["results/tables/${key}.csv":
        &bars {<<: *git, template: bar_horizontal, x: probability, y: input, title: "${key}: input distribution"}]
  plot_table: {foreach: "${tables}", do: {desc: The figure of a table, cmd: "python src/stage.py plot_table ${key}",
    deps: [results/code/figures, "results/tables/${key}.json"], params: [figures],
    outs: ["figures/tables/${key}.png": *git, "figures/tables/${key}.pdf": *git]}}
  rate:
    foreach: ${recordings}
    do:
      desc: The achievable rates of a recorded link
      cmd: python src/stage.py rate ${key}
      deps: [results/code/rate, "${item.file}"]
      params: [seed, device, receiver, "recordings.${key}"]
      metrics: ["results/recordings/${key}/result.json": *git]
  recording:
    foreach: ${recordings}
    do:
      desc: The table and the figure of a recorded link
      cmd: python src/stage.py recording ${key}
      deps: [results/code/figures, "results/recordings/${key}/result.json"]
      params: [figures]
      outs: ["results/recordings/${key}.json": *git, "figures/recordings/${key}.png": *git,
        "figures/recordings/${key}.pdf": *git]
      plots: ["results/recordings/${key}.csv": {<<: *bars, x: rate, y: receiver, title: "${key}: rates (nats)"}]
  points:
    desc: One long table of every point above, a summary of their errors, and their training histories
    cmd: python src/stage.py points
    deps: [results/code/tables, results/runs, results/baselines, results/audits, results/as_printed,
      results/as_printed_runs.csv, results/continuous, results/memory, results/studies, results/simulators,
      results/tables, results/recordings]
    params: [as_printed.points, continuous_points, memory_points, studies, simulators, tables, recordings]
    outs: [results/points.csv: *git, results/summary.json: *git, results/histories: *git]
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
