"""Users' problems: pairwise models, graphs, their readers and their exact answers."""
