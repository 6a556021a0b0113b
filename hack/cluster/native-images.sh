# Sourced by native.sh: makes images from this machine's own files, so that no registry is needed.

has_image() { [[ -n $(in_node ctr -n k8s.io images ls --quiet "name==$1") ]]; }

# Usage: make_layer FILE TAR_ARGUMENTS...   The same files always give the same bytes, and so the same tag.
make_layer() {
  mkdir -p "$state/layers"
  tar --create --file "$state/layers/$1" --dereference --hard-dereference --sort=name --mtime=@0 \
    --owner=0 --group=0 --mode=a+rX "${@:2}"
  sha256 < "$state/layers/$1" > "$state/layers/$1.sha256"
}

# Usage: import_image NAME:TAG ENTRYPOINT_JSON LAYER...
import_image() (
  local name=$1 entrypoint=$2 layer files="" digests=""
  shift 2
  cd "$state/layers"
  for layer; do
    files+="${files:+,}\"$layer\""
    digests+="${digests:+,}\"sha256:$(< "$layer.sha256")\""
  done
  cat > config.json << JSON
{"os": "linux", "architecture": "$(node -p 'process.arch.replace("x64", "amd64")')",
 "config": {"Entrypoint": $entrypoint, "User": "65532:65532", "Env": ["PATH=/usr/local/bin", "NODE_ENV=production"]},
 "rootfs": {"type": "layers", "diff_ids": [$digests]}}
JSON
  echo "[{\"Config\": \"config.json\", \"RepoTags\": [\"$name\"], \"Layers\": [$files]}]" > manifest.json
  tar --create config.json manifest.json "$@" | in_node ctr -n k8s.io images import - > /dev/null
)

load_system_images() {
  local pause=docker.io/local/pause:1 etcd
  if ! has_image "$pause"; then
    make_layer pause.tar -C "$(dirname "$(command -v catatonit)")" catatonit
    import_image "$pause" '["/catatonit", "-P"]' pause.tar
  fi
  # Stands in for etcd's published image, under its name and with its paths.
  etcd=$(sed -n 's/^  image: \(.*etcd.*\)/\1/p' charts/schemastep/values.yaml)
  if ! has_image "$etcd"; then
    make_layer etcd.tar --transform 's,^,usr/local/bin/,' -C .local/bin etcd etcdctl etcdutl
    import_image "$etcd" null etcd.tar
  fi
  load_postgres_image
  load_mariadb_image
}

# Prints the libraries that these programs load, as paths from the root.
libraries_of() { ldd "$@" | grep -o ' /[^ ]*\|^\s/[^ ]*' | sed 's,^\s/,,' | sort -u; }

# Debian's own package stands in for the published image, which has it under the same paths.
load_postgres_image() {
  local image programs=(/bin/sh /usr/lib/postgresql/15/bin/{initdb,pg_dump,pg_isready,pgbench,postgres,psql})
  image=$(sed -n 's/^ *image: //p' hack/cluster/postgres.yaml)
  ! has_image "$image" || return 0
  install -D <(echo 'postgres:x:999:999::/data:/bin/sh') "$state/layers/users/etc/passwd"
  { libraries_of "${programs[@]}" && printf '%s\n' "${programs[@]#/}" usr/lib/postgresql/15/lib/{dict_snowball,plpgsql}.so; } |
    make_layer postgres.tar -C "$state/layers/users" etc -C / --exclude 'man' --exclude 'localtime' --exclude 'posix' \
      usr/share/{postgresql/15,zoneinfo} --files-from -
  import_image "$image" null postgres.tar
}

# Likewise. mariadb-install-db is a script, which runs the small programs.
load_mariadb_image() {
  local image programs=(/bin/sh /usr/sbin/mariadbd /usr/bin/{mariadb,my_print_defaults})
  programs+=(/usr/bin/{cat,chmod,dirname,expr,mkdir,sed})
  image=$(sed -n 's/^ *image: //p' hack/cluster/mariadb.yaml)
  ! has_image "$image" || return 0
  { libraries_of "${programs[@]}" && printf '%s\n' "${programs[@]#/}"; } |
    make_layer mariadb.tar -C / usr/bin/{mariadb-install-db,resolveip} usr/share/mysql --files-from -
  import_image "$image" null mariadb.tar
}

make_node_layer() {
  local binary
  binary=$(node -p process.execPath)
  libraries_of "$binary" |
    make_layer node.tar --transform 's,^node$,usr/local/bin/node,' -C "$(dirname "$binary")" node -C / --files-from -
}

make_dependency_layer() {
  node -e '
    const { packages } = require("./package-lock.json");
    for (const [path, { dev }] of Object.entries(packages)) {
      if (path.lastIndexOf("node_modules/") === 0 && !dev && fs.existsSync(path)) console.log(path);
    }' | make_layer "$1" --transform 's,^,app/,' --exclude '*.d.ts' --exclude '*.map' --files-from -
}

# The same layout as the Dockerfile's.
load_image() {
  local dependencies
  dependencies=dependencies-$(short_hash < package-lock.json).tar
  [[ -f $state/layers/node.tar.sha256 ]] || make_node_layer
  [[ -f $state/layers/$dependencies.sha256 ]] || make_dependency_layer "$dependencies"
  npm run --silent generate
  node hack/bundle.mjs "$state/dist"
  make_layer app.tar --transform 's,^,app/,' package.json crds examples -C "$state" dist

  image_tag=$(cd "$state/layers" && cat node.tar.sha256 "$dependencies.sha256" app.tar.sha256 | short_hash)
  local image=docker.io/library/schemastep:$image_tag
  has_image "$image" || import_image "$image" '["node", "/app/dist/cli.js"]' node.tar "$dependencies" app.tar
}
