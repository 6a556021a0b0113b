# Sourced by the scripts that install a program into the user's cache.
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

cache=${XDG_CACHE_HOME:-$HOME/.cache}/schemastep

# Usage: install_once FOLDER PROGRAM FILL   FILL makes the folder that it is given, and may leave files in $scratch.
install_once() {
  local base=$1 program=$2 fill=$3
  [[ ! -x $base/bin/$program ]] || return 0
  say "Installing $base (once)"
  mkdir -p "$cache"
  # It enters the cache by a rename, so an interrupted install leaves no half of one there.
  scratch=$(mktemp -d "$base.XXXXXX")
  trap 'rm -rf "$scratch"' EXIT
  "$fill" "$scratch/new" >&2
  mv -T "$scratch/new" "$base" || [[ -x $base/bin/$program ]]
}

# Usage, in a FILL: from_conda_forge FOLDER PACKAGE...
from_conda_forge() {
  have micromamba || die "the tests install ${2%%=*} from conda-forge with micromamba, which is not on PATH"
  micromamba create --quiet --yes --prefix "$1" --relocate-prefix "$base" --override-channels --channel conda-forge "${@:2}" ||
    die "micromamba could not install ${*:2}"
}
