#!/usr/bin/env bash
# The whole published study, from the two Multicenter folders to a table of results. Run it again to resume.
#   launch/reproduce.sh DATASET_FNUSA DATASET_MAYO OUTPUT [--config.KEY=VALUE ...]
# Every step gets the overrides, except that search.* keys go to the searches alone.
set -euo pipefail

if (($# < 3)); then
    echo "Usage: $0 DATASET_FNUSA DATASET_MAYO OUTPUT [--config.KEY=VALUE ...]" >&2
    exit 2
fi
fnusa=$1 mayo=$2 output=$3
shift 3
launch=$(dirname "${BASH_SOURCE[0]}")
program=$launch/local.sh

phase_flags=() search_flags=() data_flags=() common_flags=()
for flag in "$@"; do
    case $flag in
        --config.search.phases.*) phase_flags+=("$flag") ;;
        --config.search.*) search_flags+=("$flag") ;;
        --config.data.*) data_flags+=("$flag") ;&
        *) common_flags+=("$flag") ;;
    esac
done

# The mains frequency differs between the hospitals, so their power-line classes do not match.
shared_classes=--config.data.classes=noise,pathology,physiology
folders=()

for preset in reference hpo_stft hpo_wst nas_stft nas_wst; do
    case $preset in
        reference) own=(--config="$preset") ;;
        hpo_*) own=(--config="$preset:published" "${search_flags[@]}" "${phase_flags[@]}") ;;
        nas_*) own=(--config="$preset:published" "${search_flags[@]}") ;;
    esac
    home=$output/$preset
    echo "== $preset"
    "$program" "${own[@]}" --workdir="$home/fnusa" --config.data.path="$fnusa" "${common_flags[@]}"
    retrain=(evaluate --workdir="$home/fnusa" --retrain "${common_flags[@]}")
    "$program" "${retrain[@]}" --data="$mayo" --output="$home/mayo"
    folders+=("$home/fnusa" "$home/mayo")

    across=("${retrain[@]}" "$shared_classes" --config.final.repeats=1 --config.final.reference=false)
    "$program" "${across[@]}" --data="$fnusa" --output="$home/fnusa-shared-classes"
    "$program" evaluate --workdir="$home/fnusa-shared-classes" --data="$mayo" --output="$home/fnusa-to-mayo" \
        "${data_flags[@]}"
    folders+=("$home/fnusa-to-mayo")
done

"$program" compare "${folders[@]}" --output="$output/results.html" | tee "$output/results.md"
