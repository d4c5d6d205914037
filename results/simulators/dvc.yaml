# Written from `simulators` in params.yaml, by `make` or `dvc repro`. Do not edit.
stages:
  source-amplifier:
    wdir: ../..
    cmd: python src/stage.py source amplifier examples/amplifier.py src/capbound/__init__.py
    deps:
    - examples/amplifier.py
    - src/capbound/__init__.py
    outs:
    - results/simulators/amplifier/source.sha256:
        cache: false
  mixture-amplifier:
    foreach:
    - 5
    - 10
    - 15
    do:
      wdir: ../..
      cmd: python src/stage.py point mixture plain results/simulators/amplifier/mixture ${item} amplifier examples/amplifier.py src/capbound/__init__.py
      deps:
      - results/jobs/point.mixture.plain.json
      - results/simulators/amplifier/source.sha256
      params:
      - simulators.amplifier.file
      - simulators.amplifier.function
      - seed
      - seeds
      - device
      - mixture
      - grid_check
      metrics:
      - results/simulators/amplifier/mixture/${item}/result.json:
          cache: false
