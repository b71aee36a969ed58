#!/usr/bin/env bash
# Run with a worker for each GPU of this machine, and refuse to fall back on the CPU. Every argument goes to the program.
#   CUDA_VISIBLE_DEVICES=0,1,2,3 launch/multi_gpu.sh --config=hpo_wst --config.workers.devices=2
set -euo pipefail

venv_python=$(dirname "${BASH_SOURCE[0]}")/../.venv/bin/python
[[ -x $venv_python ]] || venv_python=python3
python=${PYTHON:-$venv_python}

gpus=$("$python" -c 'from evojax_eeg.workers.machine import find_gpus; print(len(find_gpus()))')
if ((gpus == 0)); then
    echo "JAX can use no GPU here. Install the cuda12 extra, and check nvidia-smi, CUDA_VISIBLE_DEVICES and JAX_PLATFORMS." >&2
    exit 2
fi
exec "$python" -m evojax_eeg.main "$@"
