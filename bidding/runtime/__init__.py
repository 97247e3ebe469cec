"""Where and for how long a command runs: its MPI ranks and its deadline."""
