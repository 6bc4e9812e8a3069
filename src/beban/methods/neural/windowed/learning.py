"""One fit of `model=neural`, from a history to a forecaster."""

from dataclasses import replace
from typing import TYPE_CHECKING

import torch
from torch import nn

from beban.core.features.static import StaticEncoder
from beban.core.features.windows import Covariates, WindowEncoder
from beban.core.history import History
from beban.methods.neural.windowed.attributes import differences
from beban.methods.neural.windowed.batches import trial_batch
from beban.methods.neural.windowed.fine_tuning import SourceRun
from beban.methods.neural.windowed.forecaster import NeuralForecaster
from beban.methods.neural.windowed.held_out import further_steps, learn_held_out
from beban.methods.neural.windowed.network import CPU, NetworkSpec, TensorArguments
from beban.methods.neural.windowed.objective import WindowObjective
from beban.methods.neural.windowed.probing import windows_at_once
from beban.methods.neural.windowed.spans import held_out_periods
from beban.methods.neural.windowed.training import train
from beban.nn.loss_module import LossModule
from beban.nn.minibatches import FULL_BATCH_PART
from beban.nn.seeding import member_seed, seeded
from beban.support.context import run_context
from beban.support.errors import BebanError, listed, warn
from beban.support.markdown import escaped
from beban.support.tensors import nan_range
from beban.support.user_code import named_modules

if TYPE_CHECKING:
    from beban.methods.neural.windowed.method import Neural


def learn_networks(method: "Neural", history: History, seed: int) -> NeuralForecaster:
    outline, config = history.outline, method.train_config
    given, read = method.covariates_given(outline), method.covariates_read(outline)
    source, indices, series = None, list(range(len(history))), len(history)
    if method.init_from:  # what this run names is about to be run anyway
        trusted = [*named_modules([method.network, method.loss]), *run_context().trusted]
        source = SourceRun.open(method.init_from, trusted, history)
        indices, series = source.indices_for(history.names, method.joint)
    static = source.static_for(history, read.static) if source else None
    if static:
        given, read = given._replace(static=static.names), read._replace(static=static.names)
    objective = _objective(method, history, read, static, indices, series)
    spec, encoder = objective.spec, objective.windows.encoder
    objective.fields_read = set() if read != given else None
    _warn_of_constants(history, read)

    seeds = [member_seed(seed, member) for member in range(method.members)]
    networks = [spec.build(each, history.device) for each in seeds]
    if source:
        networks, seeds = source.start(spec, networks, method.init_strict)
        source.warn_of_changes(spec, encoder, history)
    if config.graph:
        _log_graph(spec, seeds[0])
    method = _mappable(method, networks, objective, seeds[0])
    try:
        trained, report, curves = train(method, networks, objective, history, seed)
    except (IndexError, RuntimeError) as error:
        if late := _read_late(objective, given, read):  # the likely cause
            raise BebanError(" ".join([*late, f"It failed with: {error}"])) from error
        raise
    kept = [member for member, each in enumerate(trained) if each is not None]
    networks, seeds = [networks[x] for x in kept], [seeds[x] for x in kept]
    weights = [each for each in trained if each is not None]
    if networks and (steps := further_steps(method, objective, curves)):
        further = learn_held_out(method, networks, objective, history, seed, steps)
        weights = [new or old for new, old in zip(further, weights, strict=True)]
        report += f" It then trained for {steps:,} steps on all windows, the held-out ones too."

    own_bands = method.learns_bands(outline)
    return NeuralForecaster(
        spec=spec,
        encoder=encoder,
        outputs=objective.outputs,
        weights=tuple(weights),
        report=escaped(" ".join([report, *_notes(objective, given, read, own_bands)])),
        learning=curves,
        seeds=tuple(seeds),
        attributes=tuple(map(differences, networks, map(spec.build, seeds))),
        names=tuple(x for _, x in sorted(zip(indices, history.names, strict=True)) if method.joint),
        own_bands=own_bands,
        samples=method.samples,
    )


def _objective(
    method: "Neural",
    history: History,
    covariates: Covariates,
    static: StaticEncoder | None,
    indices: list[int],
    series: int,
) -> WindowObjective:
    outline, config = history.outline, method.train_config
    spec, least = method.spec(outline, covariates, series), method.least_context(outline)
    held = held_out_periods(history, config.validation, least, method.joint)
    encoder = WindowEncoder.fit(
        history,
        context=spec.shape.context,
        scaler=method.window_scaler(outline),
        covariates=covariates._replace(static=()) if static else covariates,
        calendar=method.calendar,
        least=least,
        held_out=held,
    )
    if static:
        encoder = replace(encoder, static=static)
    if indices != list(range(len(history))):
        encoder = replace(encoder, indices=history.indices(indices))
    objective = WindowObjective(
        history,
        encoder,
        spec,
        loss=method.criterion,
        outputs=method.outputs(outline),
        held=held,
        most=config.validation_windows,
    )
    batch_size = min(config.batch_size or FULL_BATCH_PART, len(objective))
    at_once = windows_at_once(spec, method.members, batch_size, history.device)
    objective.spec = replace(spec, at_once=at_once)
    return objective


def _mappable(
    method: "Neural", networks: list[nn.Module], objective: WindowObjective, seed: int
) -> "Neural":
    """`vmap` gives each member its own parameters and buffers, but the first one's attributes."""
    if len(networks) == 1 or not method.train_config.vmap:
        return method
    device, first = objective.starts.device, networks[0]
    trial = LossModule(objective.spec.build(seed, device), objective).to(device)
    with seeded(seed, device), torch.enable_grad():
        # A step shows those that change in training.
        trial.objective.loss(trial.network, objective.starts.new_zeros(3))
    own = {
        x.lstrip(".") for each in (trial.network, *networks[1:]) for x in differences(each, first)
    }
    own -= {name for name, _ in first.named_buffers()}
    if own and method.train_config.vmap is True:
        raise BebanError(
            f"model.trainer.vmap=true cannot be met: each member has its own "
            f"{listed(sorted(own))}. Register that as a buffer, or leave vmap at auto."
        )
    return replace(method, trainer=method.trainer | {"vmap": False}) if own else method


def _log_graph(spec: NetworkSpec, seed: int) -> None:
    batch = trial_batch(spec.shape, CPU)
    inputs = tuple(getattr(batch, name) for name in TensorArguments.FIELDS)
    # A trace is checked by a second one, in which attention would take its fused path.
    fused = torch.backends.mha.get_fastpath_enabled()
    torch.backends.mha.set_fastpath_enabled(False)
    try:
        with seeded(seed, CPU):
            run_context().logger.graph(TensorArguments(spec.build(seed).eval()), inputs)
    finally:
        torch.backends.mha.set_fastpath_enabled(fused)


def _warn_of_constants(history: History, read: Covariates) -> None:
    """Covariates are scaled for each series, so one that only tells series apart is lost."""
    raw = history.source[0] if history.source else history
    known = raw.known_columns(read.known)[:, : raw.length]
    low, high = nan_range(torch.cat([known, raw.past_columns(read.past)], dim=2), keepdim=False)
    constant = (low >= high).all(dim=0) & (low.amin(dim=0) < high.amax(dim=0))
    columns = (x for x, lost in zip(read.known + read.past, constant.tolist(), strict=True) if lost)
    if names := list(dict.fromkeys(map(history.outline.source_of, columns))):
        warn(
            f"Within each series, {listed(names)} never changes, so the network is handed 0 for "
            f"it. What tells series apart belongs in 'data.static=[{','.join(names)}]'."
        )


def _read_late(objective: WindowObjective, given: Covariates, read: Covariates) -> list[str]:
    return [
        f"{objective.spec.factory.name} read batch.{kind} in training but not in its first calls, "
        f"so it was built without {listed(names)}. To get them, read it in every call, even "
        f"before it is used: begin forward with `{kind} = batch.{kind}`."
        for kind, names, kept in zip(given._fields, given, read, strict=True)
        if names != kept and kind in (objective.fields_read or ())
    ]


def _notes(
    objective: WindowObjective, given: Covariates, read: Covariates, own_bands: bool
) -> list[str]:
    spec, notes = objective.spec, []
    used = sum(read, ())
    if used:
        notes.append(f"Covariates: {listed(used, 20)}.")
    if ignored := [name for name in sum(given, ()) if name not in used]:
        notes.append(f"The network ignores the covariates {listed(ignored, 20)}.")
    for late in _read_late(objective, given, read):
        notes.append(late)
        warn(late)
    if "training_step" in spec.hooks:
        notes.append("Its own training_step gave the loss.")
    if own_bands:
        notes.append(
            f"Its {'paths give' if 'sample' in spec.hooks else 'likelihood gives'} the bands."
        )
    elif spec.loss or "sample" in spec.hooks:
        notes.append(
            "Its bands come from past errors: model.transform takes differences, whose quantiles "
            "do not add up over the steps."
        )
        warn(notes[-1])
    return notes
