#!/usr/bin/env bash
# Run on several SLURM nodes, with a Dask worker for each task and TLS between them, and requeue at the time limit.
# Submit from a folder that all nodes share. Every argument goes to the program.
#   sbatch --nodes=4 --gpus-per-node=8 --cpus-per-task=4 --mem=64G launch/slurm_cluster.sh --flagfile=launch/example.flags
# Ask for about 4 GB a task. No line below names memory, since sbatch refuses --mem beside --mem-per-cpu.
# SCHEDULER_HOST is the first node's name or address on the network to use; its host name by default.
#SBATCH --job-name=evojax-eeg
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

job=${SLURM_JOB_ID:?submit this script with sbatch}
venv_python=.venv/bin/python
[[ -x $venv_python ]] || venv_python=python3
python=${PYTHON:-$venv_python}
cpus=${SLURM_CPUS_PER_TASK:-1}

private=$(mktemp -d "$PWD/.evojax-eeg-$job-XXXXXX") # readable by its owner alone
workers='' scheduler=''
dismantle() {
    # One after the other: a Dask worker can hang if it is signalled while its scheduler is closing it.
    for pid in $workers $scheduler; do
        kill "$pid" 2>/dev/null || continue
        for _ in {1..100}; do
            kill -0 "$pid" 2>/dev/null || continue 2
            sleep 0.05
        done
        kill -s KILL "$pid" 2>/dev/null || true
    done
    rm -rf "$private"
}
trap dismantle EXIT

# A certificate that is its own authority: only those who can read its key can join this job's cluster.
certificate=$private/certificate.pem key=$private/key.pem
if ! complaint=$(umask 077 && openssl req -x509 -newkey rsa:2048 -nodes -days 365 -subj "/CN=evojax-eeg-$job" \
    -keyout "$key" -out "$certificate" 2>&1); then
    echo "openssl could not make the job's TLS key: $complaint" >&2
    exit 1
fi

# Dask serves unencrypted status pages even with no dashboard, so those stay on the loopback interface.
common=(--scheduler-file "$private/scheduler.json" --protocol tls --tls-ca-file "$certificate" --tls-cert "$certificate"
    --tls-key "$key" --no-dashboard --dashboard-address 127.0.0.1:0)
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True DASK_LOGGING__DISTRIBUTED=${DASK_LOGGING__DISTRIBUTED:-warning}
"$python" -m dask scheduler "${common[@]}" --host "${SCHEDULER_HOST:-$(hostname)}" --port 0 &
scheduler=$!
srun --cpus-per-task="$cpus" --kill-on-bad-exit=0 --wait=0 \
    "$python" -m dask worker "${common[@]}" --no-nanny --nthreads "$cpus" --memory-limit 0 --death-timeout 300 &
workers=$!

"$python" -m evojax_eeg.main "$@" --config.workers.scheduler="$private/scheduler.json" \
    --config.workers.tls_ca_file="$certificate" --config.workers.tls_cert="$certificate" --config.workers.tls_key="$key" &
program=$! cancelled='' deserted=''
trap 'kill -s USR1 "$program" 2>/dev/null || true' USR1
trap 'cancelled=yes; kill -s TERM "$program" 2>/dev/null || true' TERM INT

# The program would wait for new workers for ever, but none can join once srun has ended.
while kill -0 "$program" 2>/dev/null; do
    if [[ ! $cancelled$deserted ]] && ! kill -0 "$workers" 2>/dev/null; then
        deserted=yes
        kill -s TERM "$program" 2>/dev/null || true
    fi
    sleep 0.2 || true
done
status=0
wait "$program" || status=$?

if [[ ! $cancelled ]] && ((status == 128 + $(kill -l USR1))); then
    dismantle
    exec scontrol requeue "$job"
elif [[ $deserted && ! $cancelled ]] && ((status > 128)); then
    echo "Every Dask worker has ended; see their messages above. Submit the job again to resume." >&2
    exit 1
fi
exit "$status"
