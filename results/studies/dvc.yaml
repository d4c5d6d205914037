# Written from `studies` in params.yaml, by `make` or `dvc repro`. Do not edit.
stages:
  baselines-alpha:
    wdir: ../..
    cmd: python src/stage.py study_baselines alpha
    deps:
    - results/jobs/study_baselines.alpha.json
    outs:
    - results/studies/alpha/baselines.json:
        cache: false
  point-alpha:
    foreach:
    - mixture,peak=10,snr_db=0
    - mixture,peak=10,snr_db=12
    - mixture,peak=10,snr_db=4
    - mixture,peak=10,snr_db=8
    - mixture,peak=2.5,snr_db=0
    - mixture,peak=2.5,snr_db=12
    - mixture,peak=2.5,snr_db=4
    - mixture,peak=2.5,snr_db=8
    do:
      wdir: ../..
      cmd: python src/stage.py study_point alpha ${item}
      deps:
      - results/jobs/study_point.alpha.${item}.json
      metrics:
      - results/studies/alpha/${item}/result.json:
          cache: false
  baselines-inputs:
    wdir: ../..
    cmd: python src/stage.py study_baselines inputs
    deps:
    - results/jobs/study_baselines.inputs.json
    outs:
    - results/studies/inputs/baselines.json:
        cache: false
  point-inputs:
    foreach:
    - mixture,inputs=16
    - mixture,inputs=2
    - mixture,inputs=32
    - mixture,inputs=4
    - mixture,inputs=8
    - ndt,inputs=16
    - ndt,inputs=2
    - ndt,inputs=32
    - ndt,inputs=4
    - ndt,inputs=8
    do:
      wdir: ../..
      cmd: python src/stage.py study_point inputs ${item}
      deps:
      - results/jobs/study_point.inputs.${item}.json
      metrics:
      - results/studies/inputs/${item}/result.json:
          cache: false
