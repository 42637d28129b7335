"""What a FEniCSx user drives from their own script: a solver that steps, weak forms, and meshes."""
