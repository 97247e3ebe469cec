#!/bin/bash
#SBATCH --job-name=vpp-bid
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:20:00

srun --wait=60 vpp bid --time-limit 1080 "$@"
