#!/bin/bash
#SBATCH --job-name=vpp-sweep
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --mem-per-cpu=1G
#SBATCH --time=02:00:00

srun --wait=60 vpp sweep "$@"
