#!/usr/bin/env bash
# Prints the folder of PostgreSQL 18's own clients, first installing them from conda-forge into the user's cache.
# The embedded server comes without any, and Debian's pg_dump refuses a newer server.
source "$(dirname "$0")/common.sh"

version=18.6
cache=${XDG_CACHE_HOME:-$HOME/.cache}/schemastep
base=$cache/postgres-clients-$version

if [[ ! -x $base/bin/pg_dump ]]; then
  have micromamba || die "the tests install pg_dump $version from conda-forge with micromamba, which is not on PATH"
  say "Installing PostgreSQL's clients into $base (once)"
  mkdir -p "$cache"
  # They enter the cache by a rename, so an interrupted install leaves nothing half done there.
  scratch=$(mktemp -d "$base.XXXXXX")
  trap 'rm -rf "$scratch"' EXIT
  micromamba create --quiet --yes --prefix "$scratch/clients" --relocate-prefix "$base" \
    --override-channels --channel conda-forge "postgresql==$version" >&2
  mv -T "$scratch/clients" "$base" || [[ -x $base/bin/pg_dump ]]
fi
echo "$base/bin"
