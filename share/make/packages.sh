#!/bin/sh
# Installs those of the named Debian packages that are missing, or prints the line that would.
set -eu
# A conda environment brings its own, and the build names what it lacks.
[ -z "${CONDA_PREFIX:-}${PETSC_CONDA:-}" ] || exit 0
command -v dpkg-query >/dev/null || exit 0
missing=
for package in "$@"; do
  [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ]; then
  as_root=
elif sudo -n true 2>/dev/null; then
  as_root="sudo -n"
else
  echo "vimg needs Debian packages that are missing. Run this, then try again:" >&2
  echo "  sudo apt-get update && sudo apt-get install --no-install-recommends$missing" >&2
  exit 1
fi
echo "Installing the missing Debian packages:$missing"
$as_root apt-get update -qq
# shellcheck disable=SC2086
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
