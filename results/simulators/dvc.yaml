# Written from `simulators` in params.yaml, by `make` or `dvc repro`. Do not edit.
stages:
  mixture-amplifier:
    foreach:
    - 5
    - 10
    - 15
    do:
      wdir: ../..
      cmd: python src/stage.py point results/simulators/amplifier/mixture ${item} amplifier examples/amplifier.py
      deps:
      - examples/amplifier.py
      - src/stage.py
      - src/capbound/__init__.py
      - src/capbound/core
      - src/capbound/files/__init__.py
      - src/capbound/files/imports.py
      - src/capbound/files/simulator.py
      - src/capbound/learning
      - src/capbound/mixture
      - src/capbound/params/__init__.py
      - src/capbound/params/reader.py
      - src/capbound/pipeline/__init__.py
      - src/capbound/pipeline/stages/__init__.py
      - src/capbound/pipeline/stages/point.py
      - src/capbound/pipeline/store.py
      - src/capbound/runs/__init__.py
      - src/capbound/runs/memoryless.py
      params:
      - seed
      - seeds
      - device
      - grid_check
      - mixture
      metrics:
      - results/simulators/amplifier/mixture/${item}/result.json:
          cache: false
