#!/usr/bin/env bash
# Prints the folder of MySQL 8's server and clients, first installing them into the user's cache. Debian ships none, so
# they come from conda-forge. Its `data` is an empty data directory, which is quicker to copy than to make.
# This build defaults to utf8mb3: start it with --character-set-server=utf8mb4, as test-e2e/support/mysql.ts does.
source "$(dirname "$0")/conda.sh"

version=8.0.33
base=$cache/mysql-$version

make_data() {
  "$1/bin/mysqld" --no-defaults --initialize-insecure --user="$(id -un)" --basedir="$1" --datadir="$1/data" \
    --innodb-redo-log-capacity=16M --innodb-doublewrite=OFF --log-error-verbosity=1
}

install_once "$base" mysqld make_data "mysql-server==$version" "mysql-client==$version"
echo "$base"
