"""Making problem files, and comparing the models that are read from them."""

import io
import itertools

import numpy as np
import scipy.io

from quasichip.problems.readers import read_model


def as_bytes(data):
    return data.encode() if isinstance(data, str) else data


def read(path, data, reader=read_model, **options):
    path.write_bytes(as_bytes(data))
    return reader(path, **options)


def states(count):
    return np.array(list(itertools.product((0, 1), repeat=count)))


def energies(model):
    return model.energies(states(len(model)))


def npz(save=np.savez, **arrays):
    return saved(save, **arrays)


def mat(compress=False, **arrays):
    scipy.io.savemat(file := io.BytesIO(), arrays, do_compression=compress)
    # The header's text holds the time of day.
    return b"MATLAB 5.0".ljust(116) + file.getvalue()[116:]


def saved(save, *values, **options):
    """The bytes that `save(file, ...)` writes."""
    save(file := io.BytesIO(), *values, **options)
    return file.getvalue()


def named_edges(graph):
    """Each edge's weight, by the set of its ends' labels."""
    pairs = (frozenset(graph.labels[k] for k in ends) for ends in graph.edges.tolist())
    return dict(zip(pairs, graph.weights.tolist(), strict=True))
