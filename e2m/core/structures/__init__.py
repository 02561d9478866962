"""The low-rank structures that a mixture is made of, one file each, under `base.Structure`."""

from e2m.core.structures.background import Background
from e2m.core.structures.base import Structure
from e2m.core.structures.cp import CP
from e2m.core.structures.hidden_tree import HiddenTree
from e2m.core.structures.tree import Tree
from e2m.core.structures.tt import TT
from e2m.core.structures.tucker import Tucker

__all__ = ["CP", "TT", "Background", "HiddenTree", "Structure", "Tree", "Tucker"]
