import torch

from beban.fuzzy.partition import Partition, sturges


def test_sturges_rounds_up():
    assert sturges(torch.tensor([1, 2, 64, 65, 74, 128, 129])).tolist() == [1, 2, 7, 8, 8, 8, 9]


def test_an_edge_belongs_to_the_interval_above_and_outliers_to_the_end_sets():
    partition = Partition.equal(torch.zeros(2), torch.tensor([4.0, 4.0]), torch.tensor([4, 2]))
    values = torch.tensor([-9, 0, 1, 1.9, 2, 4, 9]).repeat(2, 1)
    assert partition.fuzzify(values).tolist() == [[0, 0, 1, 1, 2, 3, 3], [0, 0, 0, 0, 1, 1, 1]]


def test_only_intervals_above_the_mean_count_are_halved():
    partition = Partition.equal(torch.zeros(2), torch.tensor([6.0, 6.0]), torch.tensor([3, 3]))
    values = torch.tensor([[1.0, 3, 3, 5, 5, 5], [1, 1, 3, 3, 5, 5]])
    halved = partition.halve_crowded(values, torch.ones(2, 6, dtype=bool))
    assert halved.sizes.tolist() == [4, 3]
    assert halved.edges.tolist() == [[0, 2, 4, 5, 6], [0, 2, 4, 6, 6]]
