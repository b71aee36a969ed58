#!/usr/bin/env bash
# Run on one whole SLURM node, and requeue at the time limit. Every argument goes to the program.
#   sbatch --gpus=8 launch/slurm_node.sh --flagfile=launch/example.flags --config.data.path=/data/eeg
# It takes all of the node's memory. For less, give --mem; sbatch refuses --mem-per-cpu beside the line below.
# No flag of sbatch undoes --exclusive, so part of a node is for slurm_job.sh.
# sbatch runs a copy of this file alone, so it shares no code with its neighbours.
#SBATCH --job-name=evojax-eeg
#SBATCH --nodes=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

job=${SLURM_JOB_ID:?submit this script with sbatch}
[[ ! ${SLURM_ARRAY_JOB_ID-} ]] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID # one task's id is the whole array's
venv_python=.venv/bin/python
[[ -x $venv_python ]] || venv_python=python3
if ((${SLURM_JOB_NUM_NODES:-1} > 1)); then
    echo "This script uses only the first of the job's $SLURM_JOB_NUM_NODES nodes. slurm_job.sh uses them all." >&2
fi
asked=${SLURM_GPUS:-${SLURM_GPUS_PER_NODE-}}
asked=${asked##*:} # a100:2
if [[ $asked ]] && ((asked < ${SLURM_GPUS_ON_NODE:-0})); then
    echo "The job asked for $asked GPU(s), but holds the whole node and uses all $SLURM_GPUS_ON_NODE." \
        "For part of a node, submit slurm_job.sh without --exclusive." >&2
fi
unset SLURM_CPUS_PER_TASK # the program is the job's only task, and has the CPUs of all

"${PYTHON:-$venv_python}" -m evojax_eeg.main "$@" &
program=$! cancelled=''
trap 'kill -s USR1 "$program" 2>/dev/null || true' USR1
trap 'cancelled=yes; kill -s TERM "$program" 2>/dev/null || true' TERM INT

# A signal ends `wait` early, so wait until the program is gone, and then ask for its status.
while kill -0 "$program" 2>/dev/null; do wait "$program" || true; done
status=0
wait "$program" || status=$?

if [[ ! $cancelled ]] && ((status == 128 + $(kill -l USR1))); then
    exec scontrol requeue "$job"
fi
exit "$status"
