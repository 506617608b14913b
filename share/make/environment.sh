#!/bin/sh
# Takes a folder and packages of conda-forge. Creates a conda environment there, unless there is one.
set -eu
folder=$1
shift
[ ! -d "$folder/conda-meta" ] || exit 0
if [ -e "$folder" ]; then
  echo "$folder is no conda environment. Remove it, or name another folder." >&2
  exit 1
fi
if ! command -v "${MICROMAMBA:=micromamba}" >/dev/null; then
  echo "The conda environment is created by micromamba, which is missing. It is one file: see \"Micromamba Installation\"" >&2
  echo "in mamba's manual, or run 'conda install -c conda-forge micromamba'. MICROMAMBA=mamba or MICROMAMBA=conda also serves." >&2
  exit 1
fi
echo "Creating the conda environment $folder"
# Half an environment would pass for a whole one the next time.
trap 'rm -rf "$folder"' EXIT
trap 'exit 1' HUP INT TERM
"$MICROMAMBA" create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge "$@"
trap - EXIT
