"""Small graphs, QUBOs and matrices, as other tools write them."""

import io
import json
import struct
import zipfile

import networkx as nx
import numpy as np
import scipy.io
from scipy import sparse

from helpers.problem_files import mat, npz, saved

J = np.array([[0, 1, 0, 0.25], [1, 0, -1.5, 0], [0, -1.5, 0, 12], [0.25, 0, 12, 0]])
Q = np.array([[-1, 2, 0, 0], [3, 4, 0, 0], [0, -5, 0, 1], [0, 0, 0, -2.0]])
H = np.array([0.5, 0, -1, 2])
EDGES = [(0, 1, 1), (1, 2, -1.5), (2, 3, 12), (0, 3, 0.25)]
NAMES = ("a", "b", "c", "d")
RBM = {"W": np.array([[0, 1, 2], [3, 4, -5.5]]), "a": H[2:], "b": H[:3]}

BIQMAC = "3 5\n1 1 -4\n2 2 3\n3 3 -2\n1 2 1\n2 3 1\n"
ORLIB = "1\n2 3\n1 1 4\n1 2 -3\n2 2 1\n"
QBSOLV = "c two variables\np qubo 0 2 2 1\n0 0 -1\n1 1 -1\n0 1 2\n"
DIMACS = "c a path\np edge 3 2\ne 1 2\ne 2 3\n"
MTX = "%%MatrixMarket matrix coordinate integer symmetric\n4 4 3\n2 1 1\n3 2 -1\n4 3 1\n"
PAIR = "MARKOV\n2\n2 2\n1\n2 0 1\n4\n4 1 1 4\n"
ONE_STATE = "MARKOV\n3\n2 1 2\n2\n2 0 1\n2 0 2\n2\n1 3\n4\n4 1 1 4\n"


def lines(pattern, labels=range(4)):
    rows = (pattern.format(labels[i], labels[j], w, k=k) for k, (i, j, w) in enumerate(EDGES))
    return "".join(f"{row}\n" for row in rows)


def table(matrix, delimiter=",", labels=None):
    rows = [[f"{x:g}" for x in row] for row in matrix]
    if labels:
        rows = [["", *labels], *([name, *row] for name, row in zip(labels, rows, strict=True))]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def by_networkx(write, labels=range(4), **options):
    graph = nx.Graph()
    graph.add_weighted_edges_from((labels[i], labels[j], np.float64(w)) for i, j, w in EDGES)
    write(graph, file := io.BytesIO(), **options)
    return file.getvalue()


def safetensors(dtype="F32", **arrays):
    header, body = {"__metadata__": {"format": "pt"}}, b""
    for name, array in arrays.items():
        data = array.astype("<f4").reshape(-1).view("<u2")[1::2] if dtype == "BF16" else array
        data = data.astype("<u2" if dtype == "BF16" else "<f4").tobytes()
        offsets = [len(body), len(body) + len(data)]
        header[name] = {"dtype": dtype, "shape": array.shape, "data_offsets": offsets}
        body += data
    return struct.pack("<Q", len(json.dumps(header))) + json.dumps(header).encode() + body


def zipped(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), "1 2\n")
    return file.getvalue()


FROM_0, FROM_1, SPREAD = range(4), range(1, 5), (7, 20, 300, 2**60 + 1)
CITIES = ("New York", "Bonn, DE", "c", "Room #2")
GRID = ((0, 0), (0, 1), (1, 0), (1, 1))
GRAPHS = {
    "sizes, from 1": ("4 4\n" + lines("{} {} {}", FROM_1), FROM_1),
    "sizes, from 0": ("4 4\n" + lines("{} {} {}"), FROM_0),
    "sizes, names": ("4 4\n" + lines("{} {} {}", NAMES), NAMES),
    "bare": (lines("{} {} {}", SPREAD), SPREAD),
    "names": (lines("{}\t{}\t{}", NAMES), NAMES),
    "savetxt": (saved(np.savetxt, EDGES), FROM_0),
    "networkx": (by_networkx(nx.write_edgelist), FROM_0),
    "networkx, commas": (by_networkx(nx.write_edgelist, NAMES, delimiter=","), NAMES),
    "networkx, weighted": (by_networkx(nx.write_weighted_edgelist, NAMES), NAMES),
    "networkx, tuples": (by_networkx(nx.write_edgelist, GRID), list(map(str, GRID))),
    "titles": ("source,target,weight\n" + lines("{},{},{}"), FROM_0),
    "titles that are nodes": ("u v weight\n" + lines("{} {} {}", "uvxy"), "uvxy"),
    "pandas": (",source,target,weight\n" + lines("{k},{},{},{}", NAMES), NAMES),
    "gephi": ("Id,Weight,Source,Target,Type\n" + lines("{k},{2},{0},{1},Undirected"), FROM_0),
    "quoted": ("From,To,Cost\n" + lines('"{}","{}",{}', CITIES), CITIES),
    "german": ("Netz 7;;\n;;\nVon;Nach;Weight\n" + lines("{};{};{}").replace(".", ","), FROM_0),
    "dimacs": ("c so\np edge 4 4\nn 1 9\n" + lines("e {} {} {}", FROM_1), FROM_1),
    "dimacs, both ways": ("p sp 4 8\n" + lines("a {0} {1} {2}\na {1} {0} {2}", FROM_1), FROM_1),
    "dimacs, counted once": ("p col 4 4\n" + lines("e {0} {1} {2}\ne {1} {0} {2}", FROM_1), FROM_1),
    "mtx": (saved(scipy.io.mmwrite, sparse.coo_array(J), symmetry="symmetric"), FROM_1),
    "mtx, general": (saved(scipy.io.mmwrite, sparse.coo_array(J), symmetry="general"), FROM_1),
    "mtx, dense": (saved(scipy.io.mmwrite, J, symmetry="symmetric"), FROM_1),
    "csv": (table(J), FROM_0),
    "triangle": (table(np.triu(J), " "), FROM_0),
    "csv, named": (table(J, labels=NAMES), NAMES),
    "tsv, numbered": (table(J, "\t", "5678"), range(5, 9)),
    "csv, columns moved": ("n,B,A,C,D\n" + table(J[:, [1, 0, 2, 3]], labels=NAMES)[9:], NAMES),
    "converted": (MTX.partition("\n")[0] + "\n4 4\n" + lines("{} {} {}", FROM_1), FROM_1),
    "csv, titles": ("a,b,c,d\n" + table(J), NAMES),
    "csv, counted": ("0,1,2,3\n" + table(J), FROM_0),
    "npy": (saved(np.save, J), FROM_0),
    "npz": (npz(adjacency=J, positions=H), FROM_0),
    "csr": (saved(sparse.save_npz, sparse.csr_array(J)), FROM_0),
    "csc": (saved(sparse.save_npz, sparse.csc_matrix(np.tril(J))), FROM_0),
    "coo": (saved(sparse.save_npz, sparse.coo_array(J)), FROM_0),
    "mat": (mat(A=J), FROM_0),
    "mat, sparse": (mat(compress=True, A=sparse.csc_array(J)), FROM_0),
}
