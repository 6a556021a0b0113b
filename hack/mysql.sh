#!/usr/bin/env bash
# Prints the folder of MySQL 8's server and clients, first installing them into the user's cache. Debian ships none, so
# they come from conda-forge. Its `data` is an empty data directory, which is quicker to copy than to make.
# This build defaults to utf8mb3: start it with --character-set-server=utf8mb4, as test-e2e/support/mysql.ts does.
source "$(dirname "$0")/common.sh"

version=8.0.33
cache=${XDG_CACHE_HOME:-$HOME/.cache}/schemastep
base=$cache/mysql-$version

if [[ ! -x $base/bin/mysqld ]]; then
  have micromamba || die "the tests install MySQL $version from conda-forge with micromamba, which is not on PATH"
  say "Installing MySQL $version into $base (once)"
  mkdir -p "$cache"
  # The server enters the cache by a rename, so an interrupted install leaves no half of one there.
  scratch=$(mktemp -d "$base.XXXXXX")
  trap 'rm -rf "$scratch"' EXIT
  micromamba create --quiet --yes --prefix "$scratch/server" --relocate-prefix "$base" \
    --override-channels --channel conda-forge "mysql-server==$version" "mysql-client==$version" >&2
  "$scratch/server/bin/mysqld" --no-defaults --initialize-insecure --user="$(id -un)" --basedir="$scratch/server" \
    --datadir="$scratch/server/data" --innodb-redo-log-capacity=16M --innodb-doublewrite=OFF --log-error-verbosity=1 >&2
  mv -T "$scratch/server" "$base" || [[ -x $base/bin/mysqld ]]
fi
echo "$base"
