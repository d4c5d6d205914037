# Outputs are small and live in git (`cache: false`). They are listed as metrics and plots, because
# a plain uncached output keeps its stage out of the run cache.
# A stage lists every module that it imports; tests/pipeline/test_deps.py holds it to that.
stages:
  check:
    cmd: python src/stage.py check
    deps: [src/capbound, src/stage.py]
    params:
      - params.yaml:
    metrics:
      - results/check.json: {cache: false}
    outs:
      - results/entries: {cache: false}

  # Training, a stage per point. The slowest come first, so that parallel jobs end together.
  memory:
    foreach: ${memory_points}
    do:
      cmd: python src/stage.py memory ${key}
      deps:
        - results/check.json
        - src/capbound/__init__.py
        - src/capbound/channels/__init__.py
        - src/capbound/channels/memory/${item.channel}.py
        - src/capbound/channels/memory/__init__.py
        - src/capbound/channels/memory/_filters.py
        - src/capbound/core
        - src/capbound/learning
        - src/capbound/memory
        - src/capbound/params/__init__.py
        - src/capbound/params/links.py
        - src/capbound/params/reader.py
        - src/capbound/params/sweeps.py
        - src/capbound/pipeline/__init__.py
        - src/capbound/pipeline/stages/__init__.py
        - src/capbound/pipeline/stages/memory.py
        - src/capbound/pipeline/store.py
        - src/capbound/runs/__init__.py
        - src/capbound/runs/links.py
        - src/capbound/runs/memory.py
        - src/stage.py
      params: [seed, seeds, device, "memory_points.${key}", "${item.channel}.setup", memory]
      metrics:
        - results/memory/${key}/result.json: {cache: false}
      plots:
        - results/memory/${key}/history.csv: {cache: false, x: step, y: estimate}
  mixture_nlpn_refined:
    foreach: ${nlpn_refined.power_dbm}
    do: &train
      vars: [{method: mixture, sweep: nlpn_refined, channel: nlpn}]
      cmd: python src/stage.py train ${method} ${sweep} ${item}
      deps:
        - results/check.json
        - src/capbound/__init__.py
        - src/capbound/channels/${channel}.py
        - src/capbound/channels/__init__.py
        - src/capbound/core
        - src/capbound/learning
        - src/capbound/mixture
        - src/capbound/params/__init__.py
        - src/capbound/params/reader.py
        - src/capbound/params/sweeps.py
        - src/capbound/pipeline/__init__.py
        - src/capbound/pipeline/stages/__init__.py
        - src/capbound/pipeline/stages/train.py
        - src/capbound/pipeline/store.py
        - src/capbound/runs/__init__.py
        - src/capbound/runs/builtin.py
        - src/capbound/runs/memoryless.py
        - src/stage.py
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
      deps:
        - results/check.json
        - src/capbound/__init__.py
        - src/capbound/channels/${channel}.py
        - src/capbound/channels/__init__.py
        - src/capbound/core
        - src/capbound/learning
        - src/capbound/mixture
        - src/capbound/ndt
        - src/capbound/params/__init__.py
        - src/capbound/params/reader.py
        - src/capbound/params/sweeps.py
        - src/capbound/pipeline/__init__.py
        - src/capbound/pipeline/stages/__init__.py
        - src/capbound/pipeline/stages/train.py
        - src/capbound/pipeline/store.py
        - src/capbound/runs/__init__.py
        - src/capbound/runs/builtin.py
        - src/capbound/runs/memoryless.py
        - src/stage.py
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

  convergence:
    foreach: &paper
      nlpn: {channel: nlpn, axis: power_dbm}
      awgn: {channel: awgn, axis: snr_db}
      awgn_peak: {channel: awgn_peak, axis: snr_db}
      optical: {channel: optical, axis: snr_db}
    do:
      cmd: python src/stage.py convergence ${key}
      deps:
        - results/check.json
        - src/capbound/__init__.py
        - src/capbound/channels/${key}.py
        - src/capbound/channels/__init__.py
        - src/capbound/core
        - src/capbound/learning
        - src/capbound/mixture
        - src/capbound/ndt
        - src/capbound/params/__init__.py
        - src/capbound/params/reader.py
        - src/capbound/params/sweeps.py
        - src/capbound/pipeline/__init__.py
        - src/capbound/pipeline/stages/__init__.py
        - src/capbound/pipeline/stages/convergence.py
        - src/capbound/pipeline/store.py
        - src/capbound/runs/__init__.py
        - src/capbound/runs/builtin.py
        - src/capbound/runs/convergence.py
        - src/capbound/runs/memoryless.py
        - src/stage.py
      params: [seed, device, profile, "${key}", "ndt.${profile}", mixture]
      plots:
        - results/convergence/${key}.csv: {cache: false, x: share, y: upper, template: scatter}
  divergence:
    cmd: python src/stage.py divergence
    deps:
      - results/check.json
      - src/capbound/__init__.py
      - src/capbound/bounds/__init__.py
      - src/capbound/bounds/gaussian.py
      - src/capbound/core
      - src/capbound/learning
      - src/capbound/ndt
      - src/capbound/params/__init__.py
      - src/capbound/params/reader.py
      - src/capbound/pipeline/__init__.py
      - src/capbound/pipeline/stages/__init__.py
      - src/capbound/pipeline/stages/divergence.py
      - src/capbound/pipeline/store.py
      - src/stage.py
    params: [seed, device, divergence]
    plots:
      - results/divergence.csv: {cache: false, x: x, y: estimate}

  # The user's own entries. A simulator's points have their stages in results/simulators/dvc.yaml.
  simulators:
    cmd: python src/stage.py simulators
    deps:
      - results/check.json
      - src/capbound/__init__.py
      - src/capbound/core
      - src/capbound/files
      - src/capbound/params/__init__.py
      - src/capbound/params/entries.py
      - src/capbound/params/reader.py
      - src/capbound/pipeline/__init__.py
      - src/capbound/pipeline/points.py
      - src/capbound/pipeline/stages/__init__.py
      - src/capbound/pipeline/stages/simulators.py
      - src/capbound/pipeline/store.py
      - src/stage.py
    params: [simulators]
    outs:
      - results/simulators.json: {cache: false}
  simulator:
    foreach: ${simulators}
    do:
      cmd: python src/stage.py simulator ${key}
      deps:
        - results/simulators.json
        - results/simulators/${key}
        - src/capbound/__init__.py
        - src/capbound/core
        - src/capbound/files/__init__.py
        - src/capbound/files/selection.py
        - src/capbound/params/__init__.py
        - src/capbound/params/entries.py
        - src/capbound/params/reader.py
        - src/capbound/pipeline/__init__.py
        - src/capbound/pipeline/columns.py
        - src/capbound/pipeline/stages/__init__.py
        - src/capbound/pipeline/stages/simulator.py
        - src/capbound/pipeline/store.py
        - src/stage.py
      params: ["simulators.${key}"]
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
        - results/entries/tables.${key}.json
        - src/capbound/__init__.py
        - src/capbound/core
        - src/capbound/files
        - src/capbound/learning
        - src/capbound/mixture
        - src/capbound/params/__init__.py
        - src/capbound/params/entries.py
        - src/capbound/params/reader.py
        - src/capbound/pipeline/__init__.py
        - src/capbound/pipeline/stages/__init__.py
        - src/capbound/pipeline/stages/table.py
        - src/capbound/pipeline/store.py
        - src/capbound/runs/__init__.py
        - src/capbound/runs/table.py
        - src/capbound/tables
        - src/stage.py
      params: [seed, seeds, device, "tables.${key}", table]
      metrics:
        - results/tables/${key}.json: {cache: false}
      plots:
        - results/tables/${key}.csv: {cache: false, x: input, y: probability}
  example_recording:
    cmd: python examples/make_short_link.py
    deps: [examples/make_short_link.py]
    outs:
      - data/short_link.csv: {cache: false}
  recording:
    foreach: ${recordings}
    do:
      cmd: python src/stage.py recording ${key}
      deps:
        - ${item.file}
        - results/entries/recordings.${key}.json
        - src/capbound/__init__.py
        - src/capbound/core
        - src/capbound/files
        - src/capbound/learning
        - src/capbound/mixture
        - src/capbound/params/__init__.py
        - src/capbound/params/entries.py
        - src/capbound/params/reader.py
        - src/capbound/pipeline/__init__.py
        - src/capbound/pipeline/stages/__init__.py
        - src/capbound/pipeline/stages/recording.py
        - src/capbound/pipeline/store.py
        - src/capbound/rates
        - src/capbound/runs/__init__.py
        - src/capbound/runs/rates.py
        - src/stage.py
      params: [seed, "recordings.${key}", receiver]
      metrics:
        - results/recordings/${key}.json: {cache: false}
      plots:
        - results/recordings/${key}.csv: {cache: false, x: rate, y: receiver, template: bar_horizontal}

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
        - src/capbound/__init__.py
        - src/capbound/channels/${item.channel}.py
        - src/capbound/channels/__init__.py
        - src/capbound/core
        - src/capbound/exact
        - src/capbound/params/__init__.py
        - src/capbound/params/reader.py
        - src/capbound/params/sweeps.py
        - src/capbound/pipeline/__init__.py
        - src/capbound/pipeline/stages/__init__.py
        - src/capbound/pipeline/stages/baselines.py
        - src/capbound/pipeline/store.py
        - src/capbound/runs/__init__.py
        - src/capbound/runs/builtin.py
        - src/stage.py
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
        - src/capbound/__init__.py
        - src/capbound/channels/${item.channel}.py
        - src/capbound/channels/__init__.py
        - src/capbound/core
        - src/capbound/exact
        - src/capbound/params/__init__.py
        - src/capbound/params/reader.py
        - src/capbound/params/sweeps.py
        - src/capbound/pipeline/__init__.py
        - src/capbound/pipeline/stages/__init__.py
        - src/capbound/pipeline/stages/audit.py
        - src/capbound/pipeline/store.py
        - src/capbound/runs/__init__.py
        - src/capbound/runs/builtin.py
        - src/stage.py
      params: *exact
      plots:
        - results/audits/${key}.csv: {cache: false, x: level, y: upper, template: scatter}
  bounds:
    foreach: *paper
    do:
      cmd: python src/stage.py bounds ${key}
      deps:
        - results/check.json
        - src/capbound/__init__.py
        - src/capbound/bounds
        - src/capbound/channels/${item.channel}.py
        - src/capbound/channels/__init__.py
        - src/capbound/core
        - src/capbound/exact
        - src/capbound/params/__init__.py
        - src/capbound/params/reader.py
        - src/capbound/params/sweeps.py
        - src/capbound/pipeline/__init__.py
        - src/capbound/pipeline/stages/__init__.py
        - src/capbound/pipeline/stages/bounds.py
        - src/capbound/pipeline/store.py
        - src/capbound/runs/__init__.py
        - src/capbound/runs/builtin.py
        - src/stage.py
      params: *exact
      plots:
        - data/${key}.csv: {cache: false, x: "${item.axis}"}
  memory_baselines:
    cmd: python src/stage.py memory_baselines
    deps:
      - results/check.json
      - src/capbound/__init__.py
      - src/capbound/bounds
      - src/capbound/channels/__init__.py
      - src/capbound/channels/memory
      - src/capbound/core
      - src/capbound/exact
      - src/capbound/params/__init__.py
      - src/capbound/params/links.py
      - src/capbound/params/reader.py
      - src/capbound/params/sweeps.py
      - src/capbound/pipeline/__init__.py
      - src/capbound/pipeline/stages/__init__.py
      - src/capbound/pipeline/stages/memory_baselines.py
      - src/capbound/pipeline/store.py
      - src/capbound/runs/__init__.py
      - src/capbound/runs/links.py
      - src/stage.py
    params: [memory_points, ma1, ar1, dicode, epr4, trapdoor, ising, post, gilbert_elliott]
    metrics:
      - results/memory_baselines.json: {cache: false}

  collect:
    foreach: *sweeps
    do:
      cmd: python src/stage.py collect ${key}
      deps:
        - results/audits/${key}.csv
        - results/baselines/${key}.json
        - results/runs/${key}
        - src/capbound/__init__.py
        - src/capbound/channels/__init__.py
        - src/capbound/core
        - src/capbound/params/__init__.py
        - src/capbound/params/reader.py
        - src/capbound/params/sweeps.py
        - src/capbound/pipeline/__init__.py
        - src/capbound/pipeline/columns.py
        - src/capbound/pipeline/stages/__init__.py
        - src/capbound/pipeline/stages/collect.py
        - src/capbound/pipeline/store.py
        - src/capbound/pipeline/sweeps.py
        - src/stage.py
      plots:
        - results/${key}.csv: {cache: false, x: snr_db, y: mixture_upper}
  summary:
    cmd: python src/stage.py summary
    deps:
      - results/audits
      - results/baselines
      - results/runs
      - src/capbound/__init__.py
      - src/capbound/channels/__init__.py
      - src/capbound/core
      - src/capbound/params/__init__.py
      - src/capbound/params/reader.py
      - src/capbound/params/sweeps.py
      - src/capbound/pipeline/__init__.py
      - src/capbound/pipeline/columns.py
      - src/capbound/pipeline/stages/__init__.py
      - src/capbound/pipeline/stages/summary.py
      - src/capbound/pipeline/store.py
      - src/capbound/pipeline/sweeps.py
      - src/stage.py
    metrics:
      - results/summary.json: {cache: false}

  figures:
    cmd: python src/stage.py figures
    deps:
      - data/awgn.csv
      - data/awgn_peak.csv
      - data/nlpn.csv
      - data/optical.csv
      - results/audits
      - results/baselines
      - results/convergence
      - results/divergence.csv
      - results/runs
      - src/capbound/__init__.py
      - src/capbound/channels/__init__.py
      - src/capbound/core
      - src/capbound/params/__init__.py
      - src/capbound/params/reader.py
      - src/capbound/params/sweeps.py
      - src/capbound/pipeline/__init__.py
      - src/capbound/pipeline/columns.py
      - src/capbound/pipeline/stages/__init__.py
      - src/capbound/pipeline/stages/figures.py
      - src/capbound/pipeline/store.py
      - src/capbound/pipeline/sweeps.py
      - src/capbound/plots
      - src/stage.py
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
  memory_figure:
    cmd: python src/stage.py memory_figure
    deps:
      - results/memory
      - results/memory_baselines.json
      - src/capbound/__init__.py
      - src/capbound/core
      - src/capbound/params/__init__.py
      - src/capbound/params/reader.py
      - src/capbound/pipeline/__init__.py
      - src/capbound/pipeline/columns.py
      - src/capbound/pipeline/stages/__init__.py
      - src/capbound/pipeline/stages/memory_figure.py
      - src/capbound/pipeline/store.py
      - src/capbound/plots
      - src/stage.py
    params: [figures]
    plots:
      - results/memory.csv: {cache: false, x: point, y: upper, template: scatter}
      - figures/memory.png: {cache: false}
    outs:
      - figures/memory.pdf: {cache: false}
  plot_simulator:
    foreach: ${simulators}
    do: &plot
      vars: [{group: simulators}]
      cmd: python src/stage.py plot ${group} ${key}
      deps:
        - results/${group}/${key}.csv
        - results/${group}/${key}.json
        - src/capbound/__init__.py
        - src/capbound/core
        - src/capbound/files/__init__.py
        - src/capbound/files/selection.py
        - src/capbound/params/__init__.py
        - src/capbound/params/entries.py
        - src/capbound/params/reader.py
        - src/capbound/pipeline/__init__.py
        - src/capbound/pipeline/stages/__init__.py
        - src/capbound/pipeline/stages/plot.py
        - src/capbound/rates/__init__.py
        - src/capbound/rates/result.py
        - src/capbound/pipeline/store.py
        - src/capbound/plots
        - src/stage.py
      params: [figures, "${group}.${key}"]
      plots:
        - figures/${group}/${key}.png: {cache: false}
      outs:
        - figures/${group}/${key}.pdf: {cache: false}
  plot_table:
    foreach: ${tables}
    do: {<<: *plot, vars: [{group: tables}]}
  plot_recording:
    foreach: ${recordings}
    do: {<<: *plot, vars: [{group: recordings}]}
