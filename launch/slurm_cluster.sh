#!/usr/bin/env bash
# Run on several SLURM nodes, with TLS between them, and requeue at the time limit.
# Submit from a folder that all nodes share, where the job keeps a private key while it runs.
# Every argument goes to the program.
#   sbatch --nodes=4 --gpus-per-node=8 --cpus-per-task=4 --mem=64G launch/slurm_cluster.sh --flagfile=launch/example.flags
# Tasks only size the job: each node runs one Dask worker, which divides all that the job has there.
# Only GPUs that SLURM gave are used; if yours manages none, export CUDA_VISIBLE_DEVICES before you submit.
# If every Dask worker ends, the job fails.
# sbatch refuses --ntasks-per-gpu, and most totals of tasks, beside the 8 a node below; slurm_job.sh takes them.
# No line below names memory, since sbatch refuses --mem beside --mem-per-cpu.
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
[[ ! ${SLURM_ARRAY_JOB_ID-} ]] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID # one task's id is the whole array's
venv_python=.venv/bin/python
[[ -x $venv_python ]] || venv_python=python3
python=${PYTHON:-$venv_python}
if ((${SLURM_HET_SIZE:-1} > 1)); then
    echo "Workers would start in the first component of this heterogeneous job alone. Submit it as one component." >&2
    exit 2
fi

private=$(mktemp -d "$PWD/.evojax-eeg-$job-XXXXXX") # readable by its owner alone
workers=() scheduler=''
dismantle() {
    # One after the other: a Dask worker can hang if it is signalled while its scheduler is closing it.
    for pid in "${workers[@]}" $scheduler; do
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

# A step does not get all of its job's GPUs unasked, so each group of like nodes has one that names their number.
# One task then has all CPUs of its node, unless srun inherits the job's requests.
unset "${!SLURM_NTASKS@}" "${!SLURM_GPUS@}" SLURM_{NPROCS,DISTRIBUTION,GPU_BIND,TRES_BIND,CPUS_PER_GPU} \
    {SLURM,SRUN}_{CPUS,TRES}_PER_TASK
# shellcheck disable=SC2016 # the GPUs of a node where SLURM names none are other jobs'
own_gpus_only=(bash -c 'CUDA_VISIBLE_DEVICES=${CUDA_VISIBLE_DEVICES-} exec "$@"' worker)
gpus_of_a_type='[=,]gpu(:[^:,(]+)?:([0-9]+)(.*)'
while read -r nodes given; do # n[1-2] CPU_IDs=0-7 Mem=16000 GRES=gpu:a100:2(IDX:0-1)
    n_nodes=$(scontrol show hostnames "$nodes" | wc -l) n_gpus=0
    while [[ $given =~ $gpus_of_a_type ]]; do
        n_gpus=$((n_gpus + BASH_REMATCH[2])) given=${BASH_REMATCH[3]}
    done
    step=(--nodelist="$nodes" --nodes="$n_nodes" --ntasks="$n_nodes" --ntasks-per-node=1 --cpu-bind=none)
    ((n_gpus == 0)) || step+=(--gpus=$((n_nodes * n_gpus)))
    srun "${step[@]}" --kill-on-bad-exit=0 --wait=0 "${own_gpus_only[@]}" "$python" -m dask worker "${common[@]}" \
        --resources machine=1 --no-nanny --nthreads 1 --memory-limit 0 --death-timeout 300 </dev/null &
    workers+=($!)
done < <(scontrol --details show job "$job" | sed -n 's/^ *Nodes=//p')

"$python" -m evojax_eeg.main "$@" --config.workers.scheduler="$private/scheduler.json" \
    --config.workers.tls_ca_file="$certificate" --config.workers.tls_cert="$certificate" --config.workers.tls_key="$key" &
program=$! cancelled='' deserted=''
trap 'kill -s USR1 "$program" 2>/dev/null || true' USR1
trap 'cancelled=yes; kill -s TERM "$program" 2>/dev/null || true' TERM INT

# The program would wait for new workers for ever, but none can join once every srun has ended.
while kill -0 "$program" 2>/dev/null; do
    if [[ ! $cancelled$deserted ]] && ! kill -0 "${workers[@]}" 2>/dev/null; then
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
