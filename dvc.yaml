# Outputs are small and live in git (`cache: false`). They are listed as metrics and plots, because
# a plain uncached output would keep its stage out of the run cache.
stages:
  check:
    cmd: python src/stage.py check
    deps: [src/capbound/params, src/capbound/stages/check.py]
    params:
      - params.yaml:
    metrics:
      - results/check.json: {cache: false}

  # Training, a stage per point. The slowest come first, so that parallel jobs end together.
  mixture_nlpn_refined:
    foreach: ${nlpn_refined.power_dbm}
    do: &train
      vars: [{method: mixture, sweep: nlpn_refined, channel: nlpn}]
      cmd: python src/stage.py train ${method} ${sweep} ${item}
      deps:
        - results/check.json
        - src/capbound/channels/${channel}.py
        - src/capbound/core
        - src/capbound/neural
        - src/capbound/params/schema.py
        - src/capbound/runs.py
        - src/capbound/stages/train.py
        - src/capbound/store.py
      params: [seed, seeds, device, nlpn.setup, mixture, nlpn.mixture, refine]
      metrics:
        - results/runs/${sweep}/${method}/${item}/result.json: {cache: false}
      plots:
        - results/runs/${sweep}/${method}/${item}/history.csv: {cache: false, x: step, y: estimate}
  ndt_nlpn:
    foreach: ${nlpn.power_dbm}
    do: &ndt
      <<: *train
      vars: [{method: ndt, sweep: nlpn, channel: nlpn}]
      params:
        - seed
        - seeds
        - device
        - ${channel}.setup
        - profile
        - ndt.${profile}
        - ${channel}.ndt.${profile}
        - grid_check
  mixture_nlpn:
    foreach: ${nlpn.power_dbm}
    do: &mixture
      <<: *train
      vars: [{method: mixture, sweep: nlpn, channel: nlpn}]
      params: [seed, seeds, device, "${channel}.setup", mixture, "${channel}.mixture", grid_check]
  ndt_awgn:
    foreach: ${awgn.snr_db}
    do: {<<: *ndt, vars: [{method: ndt, sweep: awgn, channel: awgn}]}
  mixture_awgn:
    foreach: ${awgn.snr_db}
    do: {<<: *mixture, vars: [{method: mixture, sweep: awgn, channel: awgn}]}
  ndt_awgn_peak:
    foreach: ${awgn_peak.snr_db}
    do: {<<: *ndt, vars: [{method: ndt, sweep: awgn_peak, channel: awgn_peak}]}
  mixture_awgn_peak:
    foreach: ${awgn_peak.snr_db}
    do: {<<: *mixture, vars: [{method: mixture, sweep: awgn_peak, channel: awgn_peak}]}
  ndt_optical:
    foreach: ${optical.snr_db}
    do: {<<: *ndt, vars: [{method: ndt, sweep: optical, channel: optical}]}
  mixture_optical:
    foreach: ${optical.snr_db}
    do: {<<: *mixture, vars: [{method: mixture, sweep: optical, channel: optical}]}
  mixture_poisson:
    foreach: ${poisson.snr_db}
    do: {<<: *mixture, vars: [{method: mixture, sweep: poisson, channel: poisson}]}
  mixture_rayleigh:
    foreach: ${rayleigh.snr_db}
    do: {<<: *mixture, vars: [{method: mixture, sweep: rayleigh, channel: rayleigh}]}
  mixture_complex_peak:
    foreach: ${complex_peak.snr_db}
    do: {<<: *mixture, vars: [{method: mixture, sweep: complex_peak, channel: complex_peak}]}

  divergence:
    cmd: python src/stage.py divergence
    deps:
      - results/check.json
      - src/capbound/bounds/gaussian.py
      - src/capbound/core
      - src/capbound/neural
      - src/capbound/stages/divergence.py
      - src/capbound/store.py
    params: [seed, device, divergence]
    plots:
      - results/divergence.csv: {cache: false, x: x, y: estimate}

  # The user's own entries.
  simulator:
    foreach: ${simulators}
    do:
      cmd: python src/stage.py simulator ${key}
      deps:
        - ${item.file}
        - results/check.json
        - src/capbound/columns.py
        - src/capbound/core
        - src/capbound/neural
        - src/capbound/params/schema.py
        - src/capbound/runs.py
        - src/capbound/stages/simulator.py
        - src/capbound/store.py
        - src/capbound/userfile.py
      params: [seed, seeds, device, "simulators.${key}", mixture, profile, "ndt.${profile}", grid_check, refine]
      metrics:
        - results/simulators/${key}.json: {cache: false}
      plots:
        - results/simulators/${key}.csv: {cache: false, x: value, y: upper}
  table:
    foreach: ${tables}
    do:
      cmd: python src/stage.py table ${key}
      deps:
        - ${item.file}
        - results/check.json
        - src/capbound/core
        - src/capbound/neural
        - src/capbound/stages/table.py
        - src/capbound/store.py
        - src/capbound/tables
      params: [seed, seeds, device, "tables.${key}", table]
      metrics:
        - results/tables/${key}.json: {cache: false}
      plots:
        - results/tables/${key}.csv: {cache: false, x: input, y: probability}

  # All that needs the channel's law. No training stage depends on these.
  baselines:
    foreach: &sweeps
      nlpn_refined: {channel: nlpn, axis: power_dbm}
      nlpn: {channel: nlpn, axis: power_dbm}
      awgn: {channel: awgn, axis: snr_db}
      awgn_peak: {channel: awgn_peak, axis: snr_db}
      optical: {channel: optical, axis: snr_db}
      poisson: {channel: poisson, axis: snr_db}
      rayleigh: {channel: rayleigh, axis: snr_db}
      complex_peak: {channel: complex_peak, axis: snr_db}
    do:
      cmd: python src/stage.py baselines ${key}
      deps:
        - results/check.json
        - src/capbound/channels/${item.channel}.py
        - src/capbound/core
        - src/capbound/exact
        - src/capbound/stages/baselines.py
      params: &exact ["${key}.${item.axis}", "${item.channel}.setup", exact]
      metrics:
        - results/baselines/${key}.json: {cache: false}
  audit:
    foreach: *sweeps
    do:
      cmd: python src/stage.py audit ${key}
      deps:
        - results/check.json
        - results/runs/${key}
        - src/capbound/channels/${item.channel}.py
        - src/capbound/core
        - src/capbound/exact
        - src/capbound/stages/audit.py
        - src/capbound/store.py
      params: *exact
      plots:
        - results/audits/${key}.csv: {cache: false, x: level, y: upper, template: scatter}
  bounds:
    foreach:
      awgn: {channel: awgn, axis: snr_db}
      awgn_peak: {channel: awgn_peak, axis: snr_db}
      optical: {channel: optical, axis: snr_db}
      nlpn: {channel: nlpn, axis: power_dbm}
    do:
      cmd: python src/stage.py bounds ${key}
      deps:
        - results/check.json
        - src/capbound/bounds
        - src/capbound/channels/${item.channel}.py
        - src/capbound/exact
        - src/capbound/stages/bounds.py
        - src/capbound/store.py
      params: *exact
      plots:
        - data/${key}.csv: {cache: false, x: "${item.axis}"}

  collect:
    cmd: python src/stage.py collect
    deps:
      - results/audits
      - results/baselines
      - results/runs
      - src/capbound/columns.py
      - src/capbound/stages/collect.py
      - src/capbound/store.py
    metrics:
      - results/summary.json: {cache: false}
    plots:
      - results/awgn.csv: &paper {cache: false, x: snr_db, y: ndt_upper}
      - results/awgn_peak.csv: *paper
      - results/optical.csv: *paper
      - results/nlpn.csv: *paper
      - results/nlpn_refined.csv: &beyond {cache: false, x: snr_db, y: mixture_upper}
      - results/poisson.csv: *beyond
      - results/rayleigh.csv: *beyond
      - results/complex_peak.csv: *beyond

  figures:
    cmd: python src/stage.py figures
    deps:
      - data/awgn.csv
      - data/awgn_peak.csv
      - data/nlpn.csv
      - data/optical.csv
      - results/awgn.csv
      - results/awgn_peak.csv
      - results/complex_peak.csv
      - results/divergence.csv
      - results/nlpn.csv
      - results/nlpn_refined.csv
      - results/optical.csv
      - results/poisson.csv
      - results/rayleigh.csv
      - results/baselines
      - results/runs
      - src/capbound/plots
      - src/capbound/stages/figures.py
    params: [figures]
    plots:
      - figures/awgn.png: {cache: false}
      - figures/optical.png: {cache: false}
      - figures/nlpn.png: {cache: false}
      - figures/nlpn_refined.png: {cache: false}
      - figures/more_channels.png: {cache: false}
      - figures/divergence.png: {cache: false}
      - figures/convergence.png: {cache: false}
      - figures/inputs.png: {cache: false}
    outs:
      - figures/awgn.pdf: {cache: false}
      - figures/optical.pdf: {cache: false}
      - figures/nlpn.pdf: {cache: false}
      - figures/nlpn_refined.pdf: {cache: false}
      - figures/more_channels.pdf: {cache: false}
      - figures/divergence.pdf: {cache: false}
      - figures/convergence.pdf: {cache: false}
      - figures/inputs.pdf: {cache: false}
  plot_simulator:
    foreach: ${simulators}
    do: &plot
      vars: [{group: simulators}]
      cmd: python src/stage.py plot ${group} ${key}
      deps:
        - results/${group}/${key}.csv
        - results/${group}/${key}.json
        - src/capbound/plots
        - src/capbound/stages/plot.py
      params: [figures, "${group}.${key}"]
      plots:
        - figures/${group}/${key}.png: {cache: false}
      outs:
        - figures/${group}/${key}.pdf: {cache: false}
  plot_table:
    foreach: ${tables}
    do: {<<: *plot, vars: [{group: tables}]}
