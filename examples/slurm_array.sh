#!/bin/sh
# A Slurm job array of workers. Each task works until the session is finished or its time is up.
#
# Run: RAMSA_URL=... sbatch examples/slurm_array.sh SESSION_ID worker.token ./simulate ARGS
#
#SBATCH --job-name=ramsa
#SBATCH --array=1-50
#SBATCH --cpus-per-task=4
#SBATCH --time=12:00:00
#SBATCH --signal=B:TERM@60
set -eu

session=$1
RAMSA_TOKEN=$(cat "$2")
export RAMSA_TOKEN
shift 2

# With exec, the signal that Slurm sends before the time limit reaches the worker, which hands its pairs back.
exec ramsa work "$session" --workers "${SLURM_CPUS_PER_TASK:-1}" --wait 600 -- "$@"
