#!/usr/bin/env bash
# Links tools into .local/bin, first building those that the user's cache lacks. Usage: tools.sh NAME...
# kubectl, helm and kind come from PATH where they are on it, unless TOOLS=pinned.
# etcd-X.Y.Z and helm-3.Y.Z are other releases, for the tests. So are Flux's source-controller-X.Y.Z and
# kustomize-controller-X.Y.Z.
source "$(dirname "$0")/common.sh"

kind_version=v0.33.0
cache=${XDG_CACHE_HOME:-$HOME/.cache}/schemastep/tools-$(short_hash < hack/tools/go.sum)

package_of() {
  case $1 in
    kube*) echo "k8s.io/kubernetes/cmd/$1" ;;
    etcd) echo go.etcd.io/etcd/server/v3 ;;
    etcdctl | etcdutl) echo "go.etcd.io/etcd/$1/v3" ;;
    helm) echo helm.sh/helm/v4/cmd/helm ;;
    coredns) echo localcluster/coredns ;;
    *) die "there is no tool named $1" ;;
  esac
}

# Prints the user's own copy of a client. Links that this script made, in any checkout, do not count.
on_path() {
  [[ ${TOOLS:-path} = path && $1 =~ ^(kubectl|helm|kind)$ ]] || return 1
  local found
  while read -r found; do
    if [[ $found = /* && ! ${found%/*} -ef .local/bin && $(readlink "$found") != "${cache%-*}"-* ]]; then
      echo "$found"
      return
    fi
  done < <(type -ap "$1")
  return 1
}

# Usage: build_release NAME OUTPUT PACKAGE   `go install` refuses modules that have replace directives.
build_release() (
  mkdir "$2/module-$1"
  cd "$2/module-$1"
  go mod init release 2> /dev/null
  go get "$3@v${1#*-}"
  CGO_ENABLED=0 go build -trimpath -gcflags=all=-dwarf=false -ldflags '-s -w' -o "$2/$1" "$3"
)

# Usage: build_flux NAME OUTPUT   In a copy of its module, whose go.sum pins the rest. Its `api` is a module of its own.
build_flux() (
  local module=github.com/fluxcd/${1%-*}
  go mod download "$module@v${1##*-}"
  cp -R "$(go env GOMODCACHE)/$module@v${1##*-}" "$2/module-$1"
  chmod -R u+w "$2/module-$1"
  cd "$2/module-$1"
  # Not every module proxy serves the patch release of `artifact` that it asks for.
  go mod edit -dropreplace "$module/api" -replace github.com/fluxcd/pkg/artifact=github.com/fluxcd/pkg/artifact@v0.18.0
  CGO_ENABLED=0 go build -mod=mod -trimpath -gcflags=all=-dwarf=false -ldflags '-s -w' -o "$2/$1" .
)

build() {
  local name=$1 output=$2
  have go || die "building $name needs Go 1.26 or later on PATH: https://go.dev/doc/install"
  case $name in
    kind) GOBIN=$output go install "sigs.k8s.io/kind@$kind_version" ;;
    etcd-3.*) build_release "$name" "$output" go.etcd.io/etcd/server/v3 ;;
    helm-3.*) build_release "$name" "$output" helm.sh/helm/v3/cmd/helm ;;
    source-controller-* | kustomize-controller-*) build_flux "$name" "$output" ;;
    *) build_pinned "$name" "$output" ;;
  esac
}

build_pinned() {
  local name=$1 output=$2
  # Kubernetes learns its own version from the linker.
  local package version minor stamp=k8s.io/component-base/version
  package=$(package_of "$name")
  version=$(go -C hack/tools list -m -f '{{.Version}}' k8s.io/kubernetes)
  minor=$(cut -d. -f2 <<< "$version")
  CGO_ENABLED=0 go -C hack/tools build -trimpath -gcflags=all=-dwarf=false -o "$output/$name" \
    -ldflags "-s -w -X $stamp.gitVersion=$version -X $stamp.gitMajor=1 -X $stamp.gitMinor=$minor" "$package"
}

[[ ${TOOLS:-path} =~ ^(path|pinned)$ ]] || die "TOOLS must be path or pinned, not '$TOOLS'"
mkdir -p "$cache" .local/bin
# A tool enters the cache by a rename, so an interrupted build leaves no half-written file there.
scratch=$(mktemp -d "$cache.XXXXXX")
trap 'rm -rf "$scratch"' EXIT

for name in "$@"; do
  if ! path=$(on_path "$name"); then
    path=$cache/$name
    if [[ ! -x $path ]]; then
      say "Building $name into $cache (once; this can take minutes)"
      build "$name" "$scratch"
      mv "$scratch/$name" "$path"
    fi
  fi
  [[ $(readlink ".local/bin/$name") = "$path" ]] || ln -sf "$path" ".local/bin/$name"
done
