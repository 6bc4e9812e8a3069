"""Hooks that were renamed still run under the names that a release gave them."""

from dataclasses import dataclass, replace

from beban.core.method import Method
from beban.methods.baselines.naive import RepeatForecaster
from beban.methods.statistical.ols import Ols


@dataclass(frozen=True, kw_only=True)
class Former(Ols):
    def lighter(self):
        return replace(super().lighter(), lags=2)

    def simpler(self, outline):
        return [self]


@dataclass(frozen=True, kw_only=True)
class Later(Former):
    def cheaper_variant(self):
        return replace(super().cheaper_variant(), transform="log")


class Primed(RepeatForecaster):
    def primed(self, history, rows):
        return history, rows


def test_an_override_under_either_name_answers_to_both():
    assert Former().cheaper_variant() == Former(lags=2)
    assert Former().simpler_variants(None) == [Former()]
    assert Later().lighter() == Later(lags=2, transform="log")
    assert Primed.with_cached_state(None, 1, 2) == (1, 2)


def test_a_base_that_overrides_nothing_hides_no_other_bases_hook():
    class Plain(Method):
        pass

    class Both(Plain, Former):
        pass

    assert Both.cheaper_variant is Former.lighter
