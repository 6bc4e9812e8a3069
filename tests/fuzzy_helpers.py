"""Fitting and forecasting for the tests of the fuzzy and coefficient methods."""

import torch

from beban.methods.contract import Trial
from beban.methods.fitting import fit_trials
from beban.methods.history import History


def history_of(panel, steps=1):
    return History.of(panel, steps, torch.device("cpu"))


def fitted(method, history):
    return fit_trials([Trial(method, 0)], history)[0]


def forecasts(method, history):
    """[row, step], each row fitted on its own past."""
    return fitted(method, history).predict(history, torch.arange(len(history))).numpy()
