"""The low-rank structures that a mixture is made of, one file each, under `base.Structure`."""

from e2m.structures.background import Background
from e2m.structures.base import Structure
from e2m.structures.cp import CP
from e2m.structures.hidden_tree import HiddenTree
from e2m.structures.tree import Tree
from e2m.structures.tt import TT
from e2m.structures.tucker import Tucker

__all__ = ["CP", "TT", "Background", "HiddenTree", "Structure", "Tree", "Tucker"]
