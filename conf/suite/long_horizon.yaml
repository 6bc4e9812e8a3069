# The long-horizon literature's protocol on ETT: every origin, 96 to 720 hours ahead
# `settings` are those in which the authors' scripts for a task differ from the model's defaults.
models: [naive, dlinear_original, itransformer, patchtst_original]
tasks:
  - name: etth1_96
    metric: mse
    overrides: >-
      data=etth1 task.horizon=96 task.split=[8640,2880,2880] task.standardise=true keep=scores
    published:
      - source: &nie Nie et al. (2023), table 3, with a context of 336
        scores:
          DLinear: {mse: 0.375, mae: 0.399}
          PatchTST: {mse: 0.375, mae: 0.399}
      - source: &liu Liu et al. (2024), with a context of 96, as the S-Mamba paper reprints it
        scores:
          iTransformer: {mse: 0.386, mae: 0.405}

  - name: etth1_192
    metric: mse
    overrides: >-
      data=etth1 task.horizon=192 task.split=[8640,2880,2880] task.standardise=true keep=scores
    published:
      - source: *nie
        scores:
          DLinear: {mse: 0.405, mae: 0.416}
          PatchTST: {mse: 0.414, mae: 0.421}
      - source: *liu
        scores:
          iTransformer: {mse: 0.441, mae: 0.436}

  - name: etth1_336
    metric: mse
    overrides: >-
      data=etth1 task.horizon=336 task.split=[8640,2880,2880] task.standardise=true keep=scores
    settings:
      itransformer: model.network.width=512 model.network.feedforward=512
    published:
      - source: *nie
        scores:
          DLinear: {mse: 0.439, mae: 0.443}
          PatchTST: {mse: 0.431, mae: 0.436}
      - source: *liu
        scores:
          iTransformer: {mse: 0.487, mae: 0.458}

  - name: etth1_720
    metric: mse
    overrides: >-
      data=etth1 task.horizon=720 task.split=[8640,2880,2880] task.standardise=true keep=scores
    settings:
      itransformer: model.network.width=512 model.network.feedforward=512
    published:
      - source: *nie
        scores:
          DLinear: {mse: 0.472, mae: 0.490}
          PatchTST: {mse: 0.449, mae: 0.466}
      - source: *liu
        scores:
          iTransformer: {mse: 0.503, mae: 0.491}

  - name: etth2_96
    metric: mse
    overrides: >-
      data=etth2 task.horizon=96 task.split=[8640,2880,2880] task.standardise=true keep=scores
    settings:
      dlinear_original: model.optimizer.lr=0.05
      itransformer: model.network.width=128 model.network.feedforward=128
    published:
      - source: *nie
        scores:
          DLinear: {mse: 0.289, mae: 0.353}
          PatchTST: {mse: 0.274, mae: 0.336}
      - source: *liu
        scores:
          iTransformer: {mse: 0.297, mae: 0.349}

  - name: etth2_192
    metric: mse
    overrides: >-
      data=etth2 task.horizon=192 task.split=[8640,2880,2880] task.standardise=true keep=scores
    settings:
      dlinear_original: model.optimizer.lr=0.05
      itransformer: model.network.width=128 model.network.feedforward=128
    published:
      - source: *nie
        scores:
          DLinear: {mse: 0.383, mae: 0.418}
          PatchTST: {mse: 0.339, mae: 0.379}
      - source: *liu
        scores:
          iTransformer: {mse: 0.380, mae: 0.400}

  - name: etth2_336
    metric: mse
    overrides: >-
      data=etth2 task.horizon=336 task.split=[8640,2880,2880] task.standardise=true keep=scores
    settings:
      dlinear_original: model.optimizer.lr=0.05
      itransformer: model.network.width=128 model.network.feedforward=128
    published:
      - source: *nie
        scores:
          DLinear: {mse: 0.448, mae: 0.465}
          PatchTST: {mse: 0.331, mae: 0.380}
      - source: *liu
        scores:
          iTransformer: {mse: 0.428, mae: 0.432}

  - name: etth2_720
    metric: mse
    overrides: >-
      data=etth2 task.horizon=720 task.split=[8640,2880,2880] task.standardise=true keep=scores
    settings:
      dlinear_original: model.optimizer.lr=0.05
      itransformer: model.network.width=128 model.network.feedforward=128
    published:
      - source: *nie
        scores:
          DLinear: {mse: 0.605, mae: 0.551}
          PatchTST: {mse: 0.379, mae: 0.422}
      - source: *liu
        scores:
          iTransformer: {mse: 0.427, mae: 0.445}
