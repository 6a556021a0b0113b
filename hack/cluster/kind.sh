# Sourced by driver.sh: a kind cluster, where Docker runs.

# Named after the checkout's path, so that each checkout has its own.
kind_name=schemastep-$(short_hash <<< "$root" | cut -c1-8)

start_cluster() {
  hack/tools.sh kind
  echo kind > "$driver_file"
  if kind get clusters 2> /dev/null | grep -qx "$kind_name"; then
    kind export kubeconfig --name "$kind_name" --kubeconfig "$KUBECONFIG"
  else
    kind create cluster --name "$kind_name" --kubeconfig "$KUBECONFIG" --wait 5m
  fi
}

load_image() {
  docker build --provenance=false --tag "schemastep:$kind_name" .
  image_tag=$(docker image inspect --format '{{.Id}}' "schemastep:$kind_name" | short_hash)
  docker tag "schemastep:$kind_name" "schemastep:$image_tag"
  kind load docker-image --name "$kind_name" "schemastep:$image_tag"
}

in_node() { docker exec --interactive "$kind_name-control-plane" "$@"; }

stop_cluster() { kind delete cluster --name "$kind_name" --kubeconfig "$KUBECONFIG"; }
