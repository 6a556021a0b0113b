#!/usr/bin/env bash
# Puts this machine's Node, npm and shell into a folder, to stand in for the Dockerfile's base image. Usage: FOLDER
set -euo pipefail
folder=$1
node=$(node -p process.execPath)
npm=$(dirname "$(dirname "$(realpath "$(command -v npm)")")")

install -D "$node" "$folder/usr/local/bin/node"
for file in /bin/sh /usr/bin/env $(ldd "$node" /bin/sh /usr/bin/env | grep -o '\s/[^ ]*'); do
  install -D "$file" "$folder$file"
done
install -d "$folder/usr/local/lib/node_modules" "$folder/root" "$folder/etc"
install -d -m 1777 "$folder/tmp"
cp -r "$npm" "$folder/usr/local/lib/node_modules/npm"
ln -s ../lib/node_modules/npm/bin/npm-cli.js "$folder/usr/local/bin/npm"
echo 'root:x:0:0::/root:/bin/sh' > "$folder/etc/passwd"
