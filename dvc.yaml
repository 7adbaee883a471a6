stages:
  verify:
    cmd: python -m pipelines.stages.verify verification
    deps: [data/reference, data/cases/example.yaml, plant, surrogate, pipelines, requirements.lock]
    metrics:
      - data/out/verification/metrics.json: {cache: false}

  specify:
    foreach: ${cases}
    do:
      cmd: python -m pipelines.stages.specify ${item}
      deps:
        - plant
        - surrogate
        - pipelines/stages/running.py
        - pipelines/stages/specify.py
      params:
        - data/cases/${item}.yaml:
      outs:
        - data/out/${item}/specification.json

  sample:
    foreach: ${cases}
    do:
      cmd: python -m pipelines.stages.sample ${item}
      deps:
        - data/out/${item}/specification.json
        - plant
        - surrogate
        - pipelines/stages/running.py
        - pipelines/stages/specify.py
        - pipelines/stages/sample.py
        - requirements.lock
      params: [sample]
      outs:
        - data/out/${item}/sample.npz

  train:
    foreach: ${cases}
    do:
      cmd: python -m pipelines.stages.train ${item}
      deps:
        - data/out/${item}/specification.json
        - data/out/${item}/sample.npz
        - plant
        - surrogate
        - pipelines/stages/running.py
        - pipelines/stages/specify.py
        - pipelines/stages/sample.py
        - pipelines/stages/train.py
        - requirements.lock
      params: [sample, train]
      outs:
        - data/out/${item}/network.json
        - data/out/${item}/makings.json

  accuracy:
    foreach: ${cases}
    do:
      cmd: python -m pipelines.stages.accuracy ${item}
      deps:
        - data/out/${item}/sample.npz
        - data/out/${item}/network.json
        - plant
        - surrogate
        - pipelines
        - requirements.lock
      params:
        - accuracy
        - data/cases/${item}.yaml:
      outs:
        - data/out/${item}/accuracy.html
      metrics:
        - data/out/${item}/accuracy.json: {cache: false}
      plots:
        - data/out/${item}/parity.csv:
            cache: false
            template: scatter
            x: simulator_w
            y: network_w
            title: "${item}: gross power on the test set"

  solve:
    foreach: ${cases}
    do:
      cmd: python -m pipelines.stages.solve ${item}
      deps: ["data/out/${item}/network.json", plant, surrogate, gdp, pipelines, requirements.lock]
      params:
        - solve
        - data/cases/${item}.yaml:
      outs:
        - data/out/${item}/design.json
        - data/out/${item}/network-test.json

  validate:
    foreach: ${cases}
    do:
      cmd: python -m pipelines.stages.validate ${item}
      deps: ["data/out/${item}/design.json", plant, surrogate, pipelines, requirements.lock]
      params: [validate]
      metrics:
        - data/out/${item}/metrics.json: {cache: false}
      plots:
        - data/out/${item}/npv_by_groups.csv:
            cache: false
            x: groups
            y: npv_usd
            title: "${item}: what each group buys"

  report:
    foreach: ${cases}
    do:
      cmd: python -m pipelines.stages.report ${item}
      deps:
        - data/out/${item}/design.json
        - data/out/${item}/network-test.json
        - data/out/${item}/metrics.json
        - plant
        - surrogate
        - pipelines
        - requirements.lock
      outs:
        - data/out/${item}/report

  study:
    cmd: python -m pipelines.stages.study study
    deps:
      - data/studies
      - data/out/${study.network}/network.json
      - plant
      - surrogate
      - gdp
      - pipelines
      - requirements.lock
    params: [solve]
    outs:
      - data/out/study/results
    metrics:
      - data/out/study/metrics.json: {cache: false}
