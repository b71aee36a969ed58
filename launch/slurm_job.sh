#!/usr/bin/env bash
# Run on just what sbatch is asked for, from part of a node to many, and requeue at the time limit.
# Every argument goes to the program.
#   sbatch --gpus=1 --cpus-per-gpu=8 --mem=16G launch/slurm_job.sh --config=auto --config.data.path=/data/eeg
# Only GPUs that SLURM gave are used; if yours manages none, export CUDA_VISIBLE_DEVICES before you submit.
# It hands over to slurm_node.sh or slurm_cluster.sh, whose #SBATCH lines then count for nothing. Keep it beside them.
#SBATCH --job-name=evojax-eeg
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# sbatch runs a copy, but remembers where the original is.
original=$(scontrol show job "${SLURM_JOB_ID:?submit this script with sbatch}" | sed -n 's/^ *Command=//p')
launch=${original%%/slurm_job.sh*}
if [[ ! -f $launch/slurm_node.sh || ! -f $launch/slurm_cluster.sh ]]; then
    echo "Submit slurm_job.sh by that name, from beside slurm_node.sh and slurm_cluster.sh, not as $original." >&2
    exit 2
fi
if ((SLURM_JOB_NUM_NODES > 1 || ${SLURM_HET_SIZE:-1} > 1)); then
    exec bash "$launch/slurm_cluster.sh" "$@"
fi
export CUDA_VISIBLE_DEVICES=${CUDA_VISIBLE_DEVICES-} # the GPUs of a node where SLURM names none are other jobs'
exec bash "$launch/slurm_node.sh" "$@"
