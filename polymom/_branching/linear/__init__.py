"""Linear relaxations of cells: weaker than moment relaxations, and a hundred times cheaper."""
