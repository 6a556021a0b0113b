# Sourced by the scripts that install a program from conda-forge into the user's cache.
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

cache=${XDG_CACHE_HOME:-$HOME/.cache}/schemastep

# Usage: install_once FOLDER PROGRAM PREPARE PACKAGE...   PREPARE is given the new folder before it enters the cache.
install_once() {
  local base=$1 program=$2 prepare=$3
  shift 3
  [[ ! -x $base/bin/$program ]] || return 0
  have micromamba || die "the tests install $* from conda-forge with micromamba, which is not on PATH"
  say "Installing $* into $base (once)"
  mkdir -p "$cache"
  # It enters the cache by a rename, so an interrupted install leaves no half of one there.
  scratch=$(mktemp -d "$base.XXXXXX")
  trap 'rm -rf "$scratch"' EXIT
  micromamba create --quiet --yes --prefix "$scratch/new" --relocate-prefix "$base" \
    --override-channels --channel conda-forge "$@" >&2
  "$prepare" "$scratch/new" >&2
  mv -T "$scratch/new" "$base" || [[ -x $base/bin/$program ]]
}
