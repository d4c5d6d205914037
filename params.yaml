# Every parameter of the pipeline, with the paper's symbols. docs/parameters.md explains each key.
# Rates are in nats. The paper comes first; then your own entries; then all that goes beyond it.

# ---- Algorithm 1 as printed. It reads no key outside this section, since it takes long to run.
as_printed:
  ndt:
    steps: 500            # M
    batch: 20000          # B, for each input
    learning_rate: 0.001  # β, of both networks
    pretraining: 200      # steps of the statistics network T_θ alone
    width: 100            # of the hidden layers of T_θ and f_τ (Table I)
    latent: 50            # l, the length of the transformer's Gaussian input
    transformer: channel  # f_τ ends in the channel; or direct (Fig. 2)
    normalise: true       # Eq. (8)
    estimator: dv         # Donsker–Varadhan, Eq. (6); or mine, nwj, js, smile
    schedule: constant    # of β. `estimator`, this and the next two also take your function, as FILE.py:NAME
    critic: perceptron
    generator: perceptron
    pooling: arithmetic   # Eq. (7); or geometric
    gamma: search         # γ of Eq. (2); or linear, or a number
    gamma_min: 0.01
    gamma_max: 2.0
    gamma_tolerance: 0.001
    gamma_trials: 50      # at most
    quick: true           # this and the next three are ours: how a batch and the final q are evaluated
    samples: 4000000
    thinning: 16
    atoms: 2048
  setup:                  # `inputs` is the size of the input grid; the other keys are as in the channels below
    awgn: {inputs: 15, extent: 2.5}
    awgn_peak: {inputs: 15}
    optical: {inputs: 15, peak: 2.5}
    nlpn: {inputs: 9, extent: 1.75, segments: 50, noise_dbm: -21.3, nonlinearity: 1.27, length_km: 5000}
  seed: 0
  seeds: 3
  reuse_gamma: false      # each run searches for its own γ, as the authors' do
  device: cpu
  comparison: {channel: awgn_peak, snr_db: 10, seeds: 5, batch: 500, samples: 1000000, quick: false}
  remarks:  # changes of the algorithm, each played at the points that name it; results/claims.csv has the verdicts
    ndt: {samples: 1000000}
    points:
      awgn_10: {channel: awgn, snr_db: 10, seeds: 20, ndt: {gamma: linear},
                changes: [unchanged, no_pretraining, small_latent, large_latent, direct]}
      awgn_peak_10: {channel: awgn_peak, snr_db: 10, seeds: 20,
                     changes: [unchanged, no_pretraining, small_latent, large_latent, direct]}
      awgn_30: {channel: awgn, snr_db: 30, seeds: 15, changes: [unchanged, geometric], ndt: {gamma: linear}}
      optical_20: {channel: optical, snr_db: 20, seeds: 15, changes: [unchanged, geometric], ndt: {gamma: 0.4}}
      nlpn_-20: {channel: nlpn, power_dbm: -20, seeds: 1, changes: [short_fibre], ndt: {width: 150, gamma: linear}}
      nlpn_-17_5: {channel: nlpn, power_dbm: -17.5, seeds: 1, changes: [short_fibre], ndt: {width: 150, gamma: linear}}
      nlpn_-15: {channel: nlpn, power_dbm: -15, seeds: 1, changes: [short_fibre], ndt: {width: 150, gamma: linear}}
      nlpn_-12_5: {channel: nlpn, power_dbm: -12.5, seeds: 1, changes: [short_fibre], ndt: {width: 150, gamma: linear}}
      nlpn_-10: {channel: nlpn, power_dbm: -10, seeds: 1, changes: [short_fibre], ndt: {width: 150, gamma: linear}}
      nlpn_-7_5: {channel: nlpn, power_dbm: -7.5, seeds: 1, changes: [short_fibre], ndt: {width: 150, gamma: linear}}
      nlpn_-5: {channel: nlpn, power_dbm: -5, seeds: 1, changes: [short_fibre], ndt: {width: 150, gamma: linear}}
    changes:
      unchanged: {}
      geometric: {pooling: geometric}
      no_pretraining: {pretraining: 0}
      small_latent: {latent: 10}
      large_latent: {latent: 250}
      direct: {transformer: direct, steps: 1500}
      short_fibre: {steps: 500, atoms: 4096, samples: 4000000}
  points:
    awgn_0: {channel: awgn, snr_db: 0}
    awgn_1: {channel: awgn, snr_db: 1}
    awgn_2: {channel: awgn, snr_db: 2}
    awgn_3: {channel: awgn, snr_db: 3}
    awgn_4: {channel: awgn, snr_db: 4}
    awgn_5: {channel: awgn, snr_db: 5}
    awgn_6: {channel: awgn, snr_db: 6}
    awgn_7: {channel: awgn, snr_db: 7}
    awgn_8: {channel: awgn, snr_db: 8}
    awgn_9: {channel: awgn, snr_db: 9}
    awgn_10: {channel: awgn, snr_db: 10}
    awgn_11: {channel: awgn, snr_db: 11}
    awgn_peak_0: {channel: awgn_peak, snr_db: 0, seeds: 5}
    awgn_peak_1: {channel: awgn_peak, snr_db: 1, seeds: 5}
    awgn_peak_2: {channel: awgn_peak, snr_db: 2, seeds: 5}
    awgn_peak_3: {channel: awgn_peak, snr_db: 3, seeds: 5}
    awgn_peak_4: {channel: awgn_peak, snr_db: 4, seeds: 5}
    awgn_peak_5: {channel: awgn_peak, snr_db: 5, seeds: 5}
    awgn_peak_6: {channel: awgn_peak, snr_db: 6, seeds: 5}
    awgn_peak_7: {channel: awgn_peak, snr_db: 7, seeds: 5}
    awgn_peak_8: {channel: awgn_peak, snr_db: 8, seeds: 5}
    awgn_peak_9: {channel: awgn_peak, snr_db: 9, seeds: 5}
    awgn_peak_10: {channel: awgn_peak, snr_db: 10, seeds: 5}
    awgn_peak_11: {channel: awgn_peak, snr_db: 11, seeds: 5}
    optical_-2: {channel: optical, snr_db: -2}
    optical_-1: {channel: optical, snr_db: -1}
    optical_0: {channel: optical, snr_db: 0}
    optical_1: {channel: optical, snr_db: 1}
    optical_2: {channel: optical, snr_db: 2}
    optical_3: {channel: optical, snr_db: 3}
    optical_4: {channel: optical, snr_db: 4}
    optical_5: {channel: optical, snr_db: 5}
    optical_6: {channel: optical, snr_db: 6}
    optical_7: {channel: optical, snr_db: 7}
    optical_8: {channel: optical, snr_db: 8}
    optical_9: {channel: optical, snr_db: 9}
    optical_10: {channel: optical, snr_db: 10}
    optical_11: {channel: optical, snr_db: 11}
    optical_12: {channel: optical, snr_db: 12}
    optical_13: {channel: optical, snr_db: 13}
    optical_14: {channel: optical, snr_db: 14}
    nlpn_-20: {channel: nlpn, power_dbm: -20, seeds: 2, ndt: {steps: 2500, width: 150, gamma: linear, atoms: 4096}}
    nlpn_-17_5: {channel: nlpn, power_dbm: -17.5, seeds: 2, ndt: {steps: 2500, width: 150, gamma: linear, atoms: 4096}}
    nlpn_-15: {channel: nlpn, power_dbm: -15, seeds: 2, ndt: {steps: 2500, width: 150, gamma: linear, atoms: 4096}}
    nlpn_-12_5: {channel: nlpn, power_dbm: -12.5, seeds: 2, ndt: {steps: 2500, width: 150, gamma: linear, atoms: 4096}}
    nlpn_-10: {channel: nlpn, power_dbm: -10, seeds: 2, ndt: {steps: 2500, width: 150, gamma: linear, atoms: 4096}}
    nlpn_-7_5: {channel: nlpn, power_dbm: -7.5, seeds: 2, ndt: {steps: 2500, width: 150, gamma: linear, atoms: 4096}}
    nlpn_-5: {channel: nlpn, power_dbm: -5, seeds: 2, ndt: {steps: 2500, width: 150, gamma: linear, atoms: 4096}}

# ---- The paper's four channels: for its bounds and baselines, the fast variant and `mixture`.
# A channel's `ndt` and `mixture` hold only what differs from the sections of those names.
awgn:  # case (i), Fig. 3: E[X²] ≤ P
  snr_db: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]  # P/σ²
  setup: {inputs: 15, extent: 2.5}  # the grid spans ±extent·√P
  convergence_at: 11  # the level at which shorter runs show how the estimates converge
  ndt: {fast: {}, paper: {}}
  mixture: {}
awgn_peak:  # case (ii), Fig. 3: |X| ≤ A
  snr_db: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]  # A²/σ²
  setup: {inputs: 15}
  convergence_at: 11
  ndt: {fast: {}, paper: {}}
  mixture: {}
optical:  # case (iii), Fig. 4: 0 ≤ X ≤ A and E[X] ≤ P
  snr_db: [-2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]  # A/σ
  setup: {inputs: 15, peak: 2.5}  # peak is A/P = 1/α
  convergence_at: 14
  ndt: {fast: {}, paper: {}}
  mixture: {}
nlpn:  # case (iv), Fig. 5: nonlinear phase noise, Eq. (10)
  power_dbm: [-20, -17.5, -15, -12.5, -10, -7.5, -5]  # P
  setup:
    inputs: 9           # along each axis
    extent: 1.75        # the grid spans ±extent·√P
    segments: 50        # K
    noise_dbm: -21.3    # σ²
    nonlinearity: 1.27  # the fibre's γ, in rad/km/W
    length_km: 5000     # L
  convergence_at: -5
  ndt:
    fast:
      samples: 16000000
      steps: 500
      ndt_learning_rate: 0.002
      ndt_reach: 8
      ndt_shift: 0.3
      weight_step: 0.03
      weight_floor: 0.0005
      tuning: 200
      atoms: 4096
    paper: {steps: 2500, width: 150}
  mixture: {samples: 24000000, thinning: 6}

# ---- The baselines, a fast variant of Fig. 1, and the figures.
exact:
  tolerance: 1.0e-06
  fineness: 1.0
  reach: 5.0
  curve_step_db: 0.25
divergence:
  mean: 1.0
  deviation: 2.0
  inputs: 11
  width: 100
  batch: 128
  steps: 600
  learning_rate: 0.005
  samples: 65536
figures:
  dpi: 160
  band: 2
  paper:  # figures/paper/
    width: 3.5  # inches
    dpi: 300
    unit: nats  # or bits
    series: [as_printed]  # also ndt, last_batch, mixture, continuous and authors

# ---- All that follows, and the four channels above, share these.
profile: fast  # of method ndt: fast (a variant), or paper (as printed: hours for each sweep)
seed: 0
seeds: 1       # runs a point, from `seed` upward; more than one gives a mean and a band
device: cpu    # cpu, cuda or auto

# ---- Your own entries. Add one here; dvc.yaml stays as it is.
# A study varies any keys of any channel, in every combination: run `dvc repro study@NAME`.
studies:
  alpha:  # the optical channel, with a mean of α = 1/peak of the peak
    channel: optical
    over:
      snr_db: [0, 4, 8, 12]
      peak: [2.5, 10]
    seeds: 3
    figure: {labels: {peak: '$1/\alpha$'}}
  inputs:  # the paper's advice: raise the number of inputs until the estimate settles
    channel: awgn_peak
    over:
      inputs: [2, 4, 8, 16, 32]
    set: {snr_db: 20}
    methods: [ndt, mixture]
    seeds: 3
    figure: {labels: {inputs: Number of inputs}}
  steps:  # the printed algorithm where Fig. 4 differs, with more steps than the paper's 500
    channel: optical
    methods: [ndt]
    set: {profile: paper, gamma: 0.4, samples: 1000000}
    over:
      snr_db: [10, 12, 14]
      steps: [500, 1000, 2000]
    seeds: 3
  decay:  # a variant of the printed algorithm: its learning rate decays
    channel: awgn
    methods: [ndt]
    set: {profile: paper, gamma: linear, samples: 1000000}
    over:
      snr_db: [2, 6, 10]
      schedule: [constant, "examples/variants.py:cosine"]
    seeds: 5
simulators:  # each is a study with one axis
  amplifier:
    file: examples/amplifier.py
    function: amplifier
    sweep: [5, 10, 15]
    label: SNR (dB)
tables:
  memory_cell:
    file: data/memory_cell.csv
    input: voltage
    output: resistance
recordings:
  short_link:
    file: data/short_link.csv
    input: sent
    output: received
    labels: gray

# ---- Further channels.
nlpn_refined:  # nlpn with --refine
  power_dbm: [-5, -2.5, 0]
poisson:
  snr_db: [5, 10, 15]
  setup: {inputs: 15, dark_count: 1}
  mixture: {}
rayleigh:
  snr_db: [0, 5, 10]
  setup: {inputs: 15, extent: 3.5}
  mixture: {}
complex_peak:
  snr_db: [5, 10, 15]
  setup: {rings: 4}
  mixture: {samples: 10000000}

# ---- The points that are run with no grid, by the method `continuous`.
continuous_points:
  nlpn_-20: {channel: nlpn, power_dbm: -20}
  nlpn_-17_5: {channel: nlpn, power_dbm: -17.5}
  nlpn_-15: {channel: nlpn, power_dbm: -15}
  nlpn_-12_5: {channel: nlpn, power_dbm: -12.5}
  nlpn_-10: {channel: nlpn, power_dbm: -10}
  nlpn_-7_5: {channel: nlpn, power_dbm: -7.5}
  nlpn_-5: {channel: nlpn, power_dbm: -5}
  nlpn_-2_5: {channel: nlpn, power_dbm: -2.5}
  nlpn_0: {channel: nlpn, power_dbm: 0}
  awgn_peak_2: {channel: awgn_peak, snr_db: 2}
  awgn_peak_5: {channel: awgn_peak, snr_db: 5}
  awgn_peak_8: {channel: awgn_peak, snr_db: 8}
  awgn_peak_11: {channel: awgn_peak, snr_db: 11}
  awgn_peak_14: {channel: awgn_peak, snr_db: 14}
  awgn_peak_17: {channel: awgn_peak, snr_db: 17}
  awgn_peak_20: {channel: awgn_peak, snr_db: 20}
  awgn_peak_23: {channel: awgn_peak, snr_db: 23}
  awgn_peak_26: {channel: awgn_peak, snr_db: 26}
  awgn_peak_30: {channel: awgn_peak, snr_db: 30}
  awgn_30: {channel: awgn, snr_db: 30}
  optical_20: {channel: optical, snr_db: 20}

# ---- Channels with memory, and the points of them that are run. A point may change its channel's setup.
ma1: {setup: {coefficient: 0.5, inputs: 19, extent: 3.2}}
ar1: {setup: {coefficient: 0.5, inputs: 19, extent: 3.2}}
dicode: {setup: {}}
epr4: {setup: {}}
trapdoor: {setup: {}}
ising: {setup: {}}
post: {setup: {alpha: 0.5}}
gilbert_elliott: {setup: {to_bad: 0.1, to_good: 0.3, good_flips: 0.1, bad_flips: 0.4}}
memory_points:
  trapdoor_feedback: {channel: trapdoor, feedback: true}
  ising_feedback: {channel: ising, feedback: true}
  post_feedback: {channel: post, feedback: true}
  ma1_0_feedback: {channel: ma1, snr_db: 0, feedback: true}
  ma1_10_feedback: {channel: ma1, snr_db: 10, feedback: true}
  ar1_0_feedback: {channel: ar1, snr_db: 0, feedback: true}
  trapdoor: {channel: trapdoor}
  ising: {channel: ising}
  post: {channel: post}
  ma1_0: {channel: ma1, snr_db: 0}
  ma1_10: {channel: ma1, snr_db: 10}
  ar1_0: {channel: ar1, snr_db: 0}
  dicode_0: {channel: dicode, snr_db: 0}
  epr4_0: {channel: epr4, snr_db: 0}
  gilbert_elliott: {channel: gilbert_elliott}
  slow_bursts: {channel: gilbert_elliott, setup: {to_bad: 0.01, to_good: 0.03, good_flips: 0.01}}

# ---- The estimators.
ndt:
  fast:
    width: 32
    features: 16
    frequencies: 16
    batch: 512
    samples: 4000000
    thinning: 16
    transformer: channel
    normalise: false
    pretraining: 200
    steps: 600
    learning_rate: 0.01
    atoms: 2048
    ndt_learning_rate: 0.008
    ndt_reach: 16.0
    ndt_shift: 0.5
    direct_shift: 0.03
    ndt_widening: 0.4
    weight_step: 0.15
    weight_floor: 0.0001
    averaging: 0.01
    tuning: 70
    max_tuning: 2170
    tolerance: 0.01
  paper:
    samples: 4000000
    thinning: 16
    transformer: channel
    normalise: true
    pretraining: 200
    steps: 500
    learning_rate: 0.001
    atoms: 2048
    width: 100
    latent: 50
    batch: 20000
    estimator: dv  # dv, mine, nwj, js or smile
    schedule: constant
    critic: perceptron
    generator: perceptron
    pooling: arithmetic  # Eq. (7); or geometric
    quick: true
    gamma: search  # or linear, or a number
    gamma_min: 0.01
    gamma_max: 2.0
    gamma_tolerance: 0.001
    gamma_trials: 50
mixture:
  samples: 6000000
  thinning: 16
  width: 32
  features: 16
  frequencies: 8
  batch: 512
  learning_rate: 0.01
  steps: 150
  max_steps: 9450
  tolerance: 0.005
  slack: 0.5
grid_check:
  samples: 300000
  thinning: 16
  width: 32
  features: 16
  frequencies: 8
  batch: 512
  learning_rate: 0.01
  steps: 60
  max_steps: 900
  tolerance: 0.05
  slack: 0.5
  min_gain: 0.01
refine:
  samples: 600000
  thinning: 16
  width: 32
  features: 16
  frequencies: 8
  batch: 512
  learning_rate: 0.01
  steps: 150
  max_steps: 1050
  tolerance: 0.03
  slack: 0.5
  min_gain: 0.005
  max_inputs: 500
  max_rounds: 8
table:
  width: 32
  features: 16
  frequencies: 8
  batch: 256
  learning_rate: 0.01
  steps: 50
  max_steps: 9450
  tolerance: 0.005
  slack: 0.2
  folds: 5
  validation: 0.12
continuous:
  samples: 12000000
  width: 64
  components: 24
  model_steps: 1200
  learning_rate: 0.005
  tolerance: 0.001
  law_steps: 600
  reach: 12.0
  search_rounds: 4
  evaluation_seconds: null
memory:
  window: 12
  width: 24
  chains: 256
  length: 256
  learning_rate: 0.01
  policy_rate: 0.0017
  model_rounds: 6
  game_rounds: 48
  search_rounds: 12
  rematches: 2
  decoder_rounds: 21
  precision: 0.001
  max_evaluations: 3
receiver:
  max_memory: 64
  hypotheses: 256
  width: 64
  steps: 600
  stretches: 32
  training_rows: 100000
  symbols: 500000
