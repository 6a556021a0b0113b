#!/usr/bin/env bash
# Prints the folder of PostgreSQL 18's own clients, first installing them from conda-forge into the user's cache.
# The embedded server comes without any, and Debian's pg_dump refuses a newer server.
source "$(dirname "$0")/install-once.sh"

version=18.6
base=$cache/postgres-clients-$version

install_clients() { from_conda_forge "$1" "postgresql==$version"; }

install_once "$base" pg_dump install_clients
echo "$base/bin"
