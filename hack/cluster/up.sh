#!/usr/bin/env bash
# Starts the local cluster if need be, and installs or upgrades the chart with the checkout's code.
# Arguments go to `helm upgrade`.
source "$(dirname "$0")/driver.sh"

# Usage: start_server NAMESPACE MANIFEST
start_server() {
  local secret
  kubectl create namespace "$1" --dry-run=client -o yaml | kubectl apply -f - > /dev/null
  for secret in "$1-superuser" "$1-migrator"; do
    kubectl -n "$1" get secret "$secret" > /dev/null 2>&1 ||
      node -e 'process.stdout.write(crypto.randomUUID())' |
      kubectl -n "$1" create secret generic "$secret" --from-file=password=/dev/stdin > /dev/null
  done
  kubectl apply -f "$2" > /dev/null
}

hack/tools.sh kubectl helm etcd etcdctl etcdutl
start_cluster
load_image

# Helm installs CRDs, but never upgrades them. With them in place, the servers can start beside the chart's pods.
helm show crds charts/schemastep | kubectl apply --server-side --force-conflicts --field-manager=helm -f - > /dev/null
kubectl wait crd/schemaclusters.schemastep.io --for=condition=Established > /dev/null
say "Starting a PostgreSQL in namespace billing, and a MariaDB in namespace crm"
start_server billing hack/cluster/postgres.yaml
start_server crm hack/cluster/mariadb.yaml

say "Installing the chart with image schemastep:$image_tag"
kubectl label namespace default --overwrite pod-security.kubernetes.io/enforce=restricted > /dev/null
flags=(--namespace default --values hack/cluster/values.yaml --set-string "image.tag=$image_tag" --wait --timeout 5m)
if [[ $(helm version --short) = v3.* ]]; then
  helm upgrade --install schemastep charts/schemastep "${flags[@]}" "$@" > /dev/null
  # Helm 3 does not wait for custom resources.
  for cluster in $(kubectl get schemaclusters --selector app.kubernetes.io/instance=schemastep --output name); do
    kubectl wait "$cluster" --for=condition=Ready --timeout=5m > /dev/null
  done
else
  helm upgrade --install schemastep charts/schemastep "${flags[@]}" --force-conflicts "$@" > /dev/null
fi

kubectl -n billing wait schemacluster/billing --for=condition=Ready --timeout=5m > /dev/null
kubectl -n crm rollout status statefulset/mariadb --timeout=5m > /dev/null

cat << TEXT
The cluster is up. To use it:
  export KUBECONFIG=$KUBECONFIG PATH=$root/.local/bin:\$PATH
  kubectl get schemaclusters --all-namespaces
TEXT
