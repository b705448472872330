"""The defaults that the calls and the commands share. Each default scheme is named here and nowhere else."""

ALIGN_SCHEME = "align-2"
"""For aligning pairs and families, for judging columns, and as the start of training for accuracy."""

SEARCH_SCHEME = "search-2"
"""For searches and kernel matrices, and as the start of training for confidence."""

BLOCKS_SCHEME = "VTML160"
"""For the blocks method: the best matrix in Porto and Barbosa's trials."""

ANNEAL_SCHEME = "GONNET1992"
"""For the annealing index."""

ARMIJO_SCHEME = "BLOSUM62"
"""The start of Saigo, Vert and Akutsu's training, with the two gap costs below."""

ARMIJO_GAP_OPEN = 12
ARMIJO_GAP_EXTEND = 2

SEED = 1
"""The seed of every random choice, so that a result repeats."""
