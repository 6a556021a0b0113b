#!/usr/bin/env bash
# Prints the folder of MySQL 8's server and clients, first installing them into the user's cache. Debian ships none, so
# they come from conda-forge. Its `data` is an empty data directory, which is quicker to copy than to make.
# This build defaults to utf8mb3: start it with --character-set-server=utf8mb4, as test-e2e/support/mysql.ts does.
source "$(dirname "$0")/install-once.sh"

version=8.0.33
base=$cache/mysql-$version

# The builds for Linux on x86-64.
packages=(
  "mysql-server==$version[sha256=9d8baf26c618fb3d5698aacdd840486f95086698d3a3bc1d548fbbc30dca039e]"
  "mysql-client==$version[sha256=e5946067f2fd3cebe0414b5fe17e8469ed9e03bde1ac832da75ef7e71a958405]"
  "mysql-common==$version[sha256=c8b2c5c9d0d013a4f6ef96cb4b339bfdc53a74232d8c61ed08178e5b1ec4eb63]"
)

install_with_data() {
  from_conda_forge "$1" "${packages[@]}"
  "$1/bin/mysqld" --no-defaults --initialize-insecure --user="$(id -un)" --basedir="$1" --datadir="$1/data" \
    --innodb-redo-log-capacity=16M --innodb-doublewrite=OFF --log-error-verbosity=1
}

install_once "$base" mysqld install_with_data
echo "$base"
