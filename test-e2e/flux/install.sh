#!/usr/bin/env bash
# Runs Flux's source and kustomize controllers, built from their Go modules, and a Git server in the local cluster.
source "$(dirname "$0")/../../hack/cluster/driver.sh"

version=1.9.6
[[ $driver = native ]] || die "the Flux test needs the native cluster: run 'make down', then 'DRIVER=native make flux'"
hack/tools.sh {source,kustomize}-controller-$version

say "Installing Flux $version"
git=$(command -v git)
libraries_of "$git" | make_layer flux.tar --transform "s,^\(git\|.*-controller\)\(-$version\)\?$,usr/local/bin/\1," \
  -C "$root/.local/bin" {source,kustomize}-controller-$version -C "${git%/*}" git \
  -C "$root/test-e2e/flux" git-server.mjs -C / --files-from -
image=docker.io/local/flux:$(short_hash < "$state/layers/flux.tar.sha256")
has_image "$image" || import_image "$image" null node.tar flux.tar

for name in source kustomize; do
  module=github.com/fluxcd/$name-controller@v$version
  go mod download "$module"
  kubectl apply --server-side -f "$(go env GOMODCACHE)/$module/config/crd/bases" > /dev/null
done
sed "s,image: flux$,image: $image," test-e2e/flux/flux.yaml | kubectl apply -f - > /dev/null
kubectl -n flux-system rollout status deployment/flux --timeout=5m > /dev/null
