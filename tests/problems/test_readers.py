import io
import json
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from functools import partial

import dimod
import numpy as np
import pytest
from dimod.serialization import coo
from hypothesis import given
from hypothesis import strategies as st

from helpers.problem_files import energies, mat, npz, read, states
from helpers.saving import SAVED_AS, damaged, fuzz, reads_or_refuses
from quasichip.problems.readers import from_sklearn, read_graph, read_marginals, read_model
from quasichip.support.errors import InputError, QuasichipWarning
from quasichip.support.text import MAX_BYTES

W = np.array([[1.0, -2.0], [0.5, 0.0], [3.0, 0.25]])
A, B = np.array([0.1, 0.2, -0.3]), np.array([-1.0, 2.0])

GRAPH = "4 4\n1 2 1\n3 2 -1.5\n3 4 1200\n1 4 0.25\n"
COO = "# vartype=SPIN\n0 0 0.5\n0 7 -1e-3\n7 2 2\n"
UAI = "MARKOV\n3\n2 2 2\n4\n1 0\n2 2 0\n2 1 2\n0\n\n2\n.5 1.5\n4\n1 2 3 5\n4\n7 1\n2 9\n1\n4\n"
MAR = "MAR\n2 2 0.25 0.75 2 1 0\n"


def rbm(**changes):
    return {"vishid": W, "visbiases": A, "hidbiases": B} | changes


def bqm(vartype="SPIN", labels=("a", 3, ("x", 1)), dtype=np.float64):
    a, b, c = labels
    model = dimod.BQM(vartype, dtype=dtype)
    model.add_linear_from({a: 1, b: 0, c: -2})
    model.add_quadratic_from({(a, b): 0.5, (c, a): -1.25})
    model.offset = 1.5
    return model


def rbm_energies(weights, visible, hidden):
    v, h = np.hsplit(states(len(visible) + len(hidden)), [len(visible)])
    return -((v @ weights * h).sum(axis=1) + v @ visible + h @ hidden)


@pytest.mark.parametrize(
    "data",
    [
        npz(components_=W.T, intercept_visible_=A, intercept_hidden_=B),
        npz(np.savez_compressed, **rbm(notes=np.array([{}], dtype=object))),
        npz(W=np.asfortranarray(W).astype(">f4"), vbias=A[:, None], hbias=B.astype(int)),
        npz(weights=W.T, visible_bias=A, hidden_bias=B),
        mat(**rbm(title="my machine", options={"rate": 0.1})),
        mat(compress=True, **rbm(hidbiases=B.astype(np.int8), data=np.zeros((300, 300)))),
    ],
    ids=range(6),
)
def test_an_rbm_has_its_energy_with_the_visible_units_first(path, data):
    assert energies(read(path, data)) == pytest.approx(rbm_energies(W, A, B))


@pytest.mark.parametrize(("name", "turn"), [("vishid", np.array), ("components_", np.transpose)])
def test_a_square_matrix_is_oriented_by_its_name(path, name, turn):
    model = read(path, npz(**{name: turn(W[:2])}, bv=A[:2], bh=B))
    assert energies(model) == pytest.approx(rbm_energies(W[:2], A[:2], B))


def test_a_fitted_bernoulli_rbm_keeps_its_conditionals():
    from sklearn.neural_network import BernoulliRBM

    machine = BernoulliRBM(1, learning_rate=1, n_iter=3, random_state=0)
    with pytest.raises(InputError, match="not a fitted BernoulliRBM"):
        from_sklearn(machine)
    off, on = energies(from_sklearn(machine.fit(states(3)[3:]))).reshape(-1, 2).T
    assert 1 / (1 + np.exp(on - off)) == pytest.approx(machine.transform(states(3)).ravel())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("labels", [("a", 3, ("x", 1)), (0, 1, 2)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_bqm_keeps_its_labels_offset_and_energies(path, vartype, labels, dtype):
    original = bqm(vartype, labels, dtype)
    files = [original.to_file(version=version).read() for version in (1, 2)]
    for data in (*files, json.dumps(original.to_serializable())):
        model = read(path, data)
        assert set(model.labels) == set(labels)
        values = 2 * states(3) - 1 if vartype == "SPIN" else states(3)
        assert energies(model) == pytest.approx(original.energies((values, list(model.labels))))
    assert list(read(path, files[1]).labels) == list(labels)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_coo_is_read_as_dimod_writes_it(path, vartype):
    original = bqm(vartype, (9, 0, 4))
    model = read(path, coo.dumps(original, vartype_header=True))
    assert model.labels == (0, 4, 9)
    values = 2 * states(3) - 1 if vartype == "SPIN" else states(3)
    assert energies(model) + 1.5 == pytest.approx(original.energies((values, [0, 4, 9])))


def test_a_uai_energy_is_minus_the_log_of_the_product(path):
    x, y, z = states(3).T
    product = np.array([0.5, 1.5])[x] * np.array([[1, 2], [3, 5]])[z, x]
    product *= 4 * np.array([[7, 1], [2, 9]])[y, z]
    assert np.exp(-energies(read(path, UAI))) == pytest.approx(product)
    assert read(path, MAR, read_marginals).tolist() == [0.75, 0]


def test_an_edge_list_is_a_graph_and_an_ising_model(path):
    graph = read(path, GRAPH, read_graph)
    assert graph.cuts([[0, 1, 0, 0], [0, 0, 0, 1]]).tolist() == [-0.5, 1200.25]
    expected = graph.weights.sum() - 2 * graph.cuts(states(4))
    assert energies(read(path, GRAPH)) == pytest.approx(expected)
    with pytest.warns(QuasichipWarning) as warned:
        repeats = read(path, "3 3\n1 2\n2 1\n3 3\n", partial(read_graph, format="gset"))
    assert "line 4: dropped 1 edge from a node to itself" in str(warned[0].message)
    assert "line 3: 1 repeated edge" in str(warned[1].message)
    assert (repeats.nodes, repeats.edges.tolist(), repeats.weights.tolist()) == (3, [[0, 1]], [2])


@pytest.mark.parametrize(
    "text",
    [
        GRAPH.replace("4 4", "4 4 J"),
        GRAPH.replace(" ", "\t"),
        GRAPH.replace(" ", ","),
        GRAPH.replace(" ", ", "),
        GRAPH.replace(" ", ";").replace(".", ","),
        GRAPH.replace(".", ","),
        "% made by hand\nc so it is\n" + GRAPH.replace("\n", " // why\n"),
        "4.0 4e0\n01 +2 1.\n3 2 \N{MINUS SIGN}15E-1\n3 4 1.2D3\n1 4 .25\n",
    ],
)
def test_separators_comments_and_spellings_change_nothing(path, text):
    assert np.array_equal(energies(read(path, text)), energies(read(path, GRAPH)))


@pytest.mark.parametrize("way", SAVED_AS)
def test_how_it_was_saved_changes_nothing(path, way):
    for text in (GRAPH, COO, UAI):
        assert np.array_equal(energies(read(path, SAVED_AS[way](text))), energies(read(path, text)))


REFUSALS = [
    ("", "the file is empty"),
    ("# nothing\n", "only blank lines and comments"),
    ("hello\n", "line 1: 'hello' does not begin a model"),
    (GRAPH.encode("utf-16")[:-1], "text is damaged or cut off"),
    (GRAPH + "\0\0\0", "line 6: a zero byte"),
    (b"\x1f\x8b\x08", "gzip file is cut off"),
    (pickle.dumps(W), "this is a pickle"),
    (GRAPH[:-9], "line 4: the file ends after 3 edges, but line 1 declares 4"),
    (GRAPH[:-5], "line 5: expected 3 numbers, not '1 4'"),
    (GRAPH + "2 4 1\n", "line 6: more edges than the 4"),
    (GRAPH.replace("3 4", "3 5"), "line 4: '5' is not a node from 1 to 4"),
    (GRAPH.replace("3 4", "0 4"), "line 4: '0' is not a node from 1 to 4"),
    (GRAPH.replace("1200", "NaN"), "line 4: 'NaN' is not a finite number"),
    (GRAPH.replace("1200", "1e308"), "line 4: '1e308' is past the limit"),
    ("2 1\n1 2 1,200\n", "line 2: '1,200' is ambiguous"),
    (GRAPH.replace("4 4", "1e12 4"), "line 1: '1e12' is not a number of nodes"),
    (GRAPH.replace("4 4", "4 1e12"), "line 1: '1e12' is not a number of edges"),
    (COO.replace("# vartype=SPIN", ""), "put `# vartype=SPIN` or `# vartype=BINARY`"),
    (COO.replace("SPIN", "INTEGER"), "vartype must be SPIN or BINARY, not 'INTEGER'"),
    (COO.replace("7 2", "7 -2"), "line 4: '-2' is not a variable"),
    (UAI.replace("2 2 2", "2 3 2"), "line 3: '3' is the number of states of variable 1"),
    (UAI.replace("2 1 2", "3 0 1 2"), "line 7: '3' is the number of variables in factor 2"),
    (UAI.replace("2 1 2", "2 1 3"), "line 7: '3' is a variable of factor 2"),
    (UAI.replace("2 1 2", "2 1 1"), "line 7: '1' is in factor 2 twice"),
    (UAI.replace("2 9", "0 9"), "line 16: '0' is in factor 2's table"),
    (UAI[:-6], "line 16: the file ends where factor 2's table should be"),
    (UAI + "8", "line 19: '8' comes after all that the file declares"),
    ("MARKOV 1e15", "line 1: '1e15' is the number of variables"),
    (npz(W=W[:2], bv=B, bh=B), "array 'W' is square, so its orientation is ambiguous"),
    (npz(**rbm(vishid=W.T)), "array 'vishid' has shape (2, 3)"),
    (npz(**rbm(visbiases=W)), "array 'visbiases' has shape (3, 2), but biases are a vector"),
    (npz(**rbm(W=W)), "both 'vishid' and 'W' could be the weights"),
    (npz(J=W), "array 'J': it must be a square matrix"),
    (npz(x=W, y=W), "no array is named as"),
    (npz(vishid=W, bv=A), "no array holds the RBM's hidden biases"),
    (npz(**rbm(vishid=W.astype(object))), "array 'vishid': it holds object items"),
    (npz(**rbm())[:-30], "cut off or damaged"),
    (npz(**rbm()).replace(W.tobytes(), (-W).tobytes()), "array 'vishid': it is cut off or damaged"),
    (mat(**rbm(vishid=np.where(W, W, np.nan))), "array 'vishid': item [1, 1] is nan"),
    (mat(**rbm(vishid=W * 1j)), "array 'vishid': it is not a matrix of real numbers"),
    (mat(**rbm())[:-9], "cut off or damaged"),
    (b"MATLAB 7.3".ljust(124) + b"\0\2IM", "write this one with `save -v7`"),
    (bqm().to_file().read()[:-80], "cut off or damaged in the quadratic biases"),
    (bqm().to_file().read().replace(b"[3, 2], ", b"[9e9,2],"), "the number of variables must be"),
    (dimod.QM().to_file().read(), "not a binary quadratic model"),
    ('{"type": "SampleSet"}', "the type is 'SampleSet'"),
    ('{"type": ', "line 1, column 10: not valid JSON"),
]


@pytest.mark.parametrize(("data", "message"), REFUSALS, ids=[text[:30] for _, text in REFUSALS])
def test_a_fault_is_refused_with_its_place_and_cause(path, data, message):
    with pytest.raises(InputError) as refusal:
        read(path, data)
    assert str(refusal.value).startswith(f"{path}: ")
    assert message in str(refusal.value)


def test_a_missing_or_huge_file_is_refused(path):
    with pytest.raises(InputError, match="cannot be read: No such file"):
        read_model(path)
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 256 MiB"):
        read_model(path)


def zip_bomb(shape):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped:
        with zipped.open("vishid.npy", "w") as member:
            header = {"descr": "<f8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(member, header)
            member.write(bytes(30_000_000))
    return file.getvalue()


def mat_bomb(shape):
    data = mat(vishid=W).replace(struct.pack("<2i", *W.shape), struct.pack("<2i", *shape))
    packed = zlib.compress(data[128:] + bytes(30_000_000), 1)
    return data[:128] + struct.pack("<2I", 15, len(packed)) + packed


@pytest.mark.parametrize("bomb", [zip_bomb, mat_bomb])
@pytest.mark.parametrize("shape", [(3, 2), (10**6, 10**6)])
def test_a_bomb_is_refused_without_being_unpacked(path, bomb, shape):
    path.write_bytes(bomb(shape))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"array 'vishid': .* declare"):
            read_model(path)
        assert tracemalloc.get_traced_memory()[1] < 3_000_000
    finally:
        tracemalloc.stop()


SAMPLES = {
    "graph": GRAPH.encode(),
    "coo": COO.encode(),
    "uai": UAI.encode(),
    "npz": npz(**rbm()),
    "compressed npz": npz(np.savez_compressed, **rbm()),
    "mat": mat(**rbm()),
    "compressed mat": mat(compress=True, **rbm()),
    "bqm": bqm().to_file().read(),
    "json": json.dumps(bqm().to_serializable()).encode(),
}


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::quasichip.QuasichipWarning")
@fuzz
@given(st.data())
def test_a_damaged_file_is_refused_or_is_a_model(path, kind, data):
    model = reads_or_refuses(read_model, path, data.draw(damaged(SAMPLES[kind])))
    assert model is None or np.isfinite(model.energies(np.ones(len(model))))


@pytest.mark.parametrize("kind", ["uai", "npz", "mat", "compressed mat", "bqm", "json"])
def test_every_truncation_is_refused(path, kind):
    data = SAMPLES[kind].rstrip(b"\n")
    assert not any(reads_or_refuses(read_model, path, data[:end]) for end in range(len(data)))


@fuzz
@given(damaged(MAR.encode()))
def test_damaged_marginals_are_refused_or_are_probabilities(path, data):
    ones = reads_or_refuses(read_marginals, path, data)
    assert ones is None or ((ones >= 0) & (ones <= 1.01)).all()
