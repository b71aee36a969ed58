#!/usr/bin/env bash
# Run on this machine, with a worker for each core or GPU. Every argument goes to the program.
#   launch/local.sh --config=hpo_wst --config.data.path="my data"
set -euo pipefail

venv_python=$(dirname "${BASH_SOURCE[0]}")/../.venv/bin/python
[[ -x $venv_python ]] || venv_python=python3
exec "${PYTHON:-$venv_python}" -m evojax_eeg.main "$@"
