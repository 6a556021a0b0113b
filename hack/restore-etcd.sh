#!/usr/bin/env bash
# Replaces all data in the chart's etcd with a snapshot, in kubectl's current context. See docs/builtin/operations.md.
# IMAGE names a schemastep image, by default the operator's. It copies the file in, as etcd's image cannot.
set -euo pipefail

die() {
  echo "error: $*" >&2
  exit 1
}

say() { echo "==> $*" >&2; }

[[ $# = 2 || $# = 3 ]] || die "usage: restore-etcd.sh SNAPSHOT NAMESPACE [STATEFULSET]"
snapshot=$1 namespace=$2 etcd=${3:-schemastep-etcd}
[[ -f $snapshot && -s $snapshot ]] || die "$snapshot is not a snapshot file: make one with 'etcdctl snapshot save'"

volume=/var/lib/etcd
# More revisions than etcd can have written since the backup, so that none is ever given out twice.
revision_bump=1000000000

kube() { kubectl --namespace "$namespace" "$@"; }

field() { kube get "statefulset/$etcd" --output "jsonpath={$1}"; }

pod_setting() {
  local value
  value=$(field ".spec.template.spec.$1")
  echo "  $1: ${value:-null}"
}

# Usage: member_flag FLAG MEMBER   Prints the flag as that member is started with it.
member_flag() { grep -e "^$1=" <<< "$etcd_arguments" | sed "s/\$(POD_NAME)/$2/"; }

# Both containers only wait to be given commands. etcd's image has no other program that would.
helper_pod() {
  cat << YAML
apiVersion: v1
kind: Pod
metadata:
  name: $1-restore
  labels: {schemastep.io/restores: $etcd}
spec:
  automountServiceAccountToken: false
  terminationGracePeriodSeconds: 1
$(for setting in securityContext imagePullSecrets nodeSelector tolerations; do pod_setting "$setting"; done)
  volumes: [{name: data, persistentVolumeClaim: {claimName: data-$1}}]
  containers:
    - &container
      name: etcd
      image: "$(field '.spec.template.spec.containers[0].image')"
      command: [/usr/local/bin/etcd, gateway, start]
      volumeMounts: [{name: data, mountPath: $volume}]
      resources: $(field '.spec.template.spec.containers[0].resources')
      securityContext: $(field '.spec.template.spec.containers[0].securityContext')
    - <<: *container
      name: files
      image: "$image"
      command: [node, --eval, "setInterval(() => {}, 1e6)"]
YAML
}

# Usage: with_files MEMBER JAVASCRIPT
with_files() { kube exec --stdin "$1-restore" --container files -- node --eval "process.chdir('$volume'); $2"; }

# Builds the member's new directory beside its present one. etcdutl refuses a file that is damaged or cut short.
prepare() {
  with_files "$1" "fs.rmSync('restored', { recursive: true, force: true });
    process.stdin.pipe(fs.createWriteStream('snapshot.db'))" < "$snapshot"
  kube exec "$1-restore" --container etcd -- /usr/local/bin/etcdutl snapshot restore "$volume/snapshot.db" \
    --data-dir "$volume/restored" --bump-revision "$revision_bump" --mark-compacted --name "$1" \
    "$(member_flag --initial-cluster "$1")" "$(member_flag --initial-cluster-token "$1")" \
    "$(member_flag --initial-advertise-peer-urls "$1")" > /dev/null
}

swap() {
  with_files "$1" "for (const old of ['snapshot.db', 'data']) fs.rmSync(old, { recursive: true, force: true });
    fs.renameSync('restored', 'data')" < /dev/null
}

remove_helpers() { kube delete pods --selector "schemastep.io/restores=$etcd" > /dev/null; }

start_etcd() {
  remove_helpers
  kube scale "statefulset/$etcd" --replicas "${#members[@]}" > /dev/null
}

etcd_arguments=$(field '.spec.template.spec.containers[0].args[*]' | tr ' ' '\n')
image=${IMAGE:-$(kube get "deployment/${etcd%-etcd}" --output 'jsonpath={.spec.template.spec.containers[0].image}')}
# Not the number of replicas, which an interrupted restore leaves at 0.
count=$(field '.spec.selector.matchLabels.schemastep\.io/etcd-members')
[[ -n $count ]] || die "statefulset/$etcd is not the chart's etcd"
members=()
for ((ordinal = 0; ordinal < count; ordinal++)); do members+=("$etcd-$ordinal"); done

say "Stopping $etcd"
trap 'say "Nothing was replaced. Starting $etcd on its present data"; start_etcd' EXIT
remove_helpers
kube scale "statefulset/$etcd" --replicas 0 > /dev/null
kube wait --for=delete --timeout=5m "${members[@]/#/pod/}" > /dev/null

say "Restoring $snapshot"
for member in "${members[@]}"; do helper_pod "$member" | kube create --filename - > /dev/null; done
kube wait pods --selector "schemastep.io/restores=$etcd" --for=condition=Ready --timeout=5m > /dev/null
for member in "${members[@]}"; do prepare "$member"; done

# Members with different data must never start together.
trap 'say "Only some members were restored, so $etcd stays stopped. Run this again"' EXIT
for member in "${members[@]}"; do swap "$member"; done
trap - EXIT

say "Starting $etcd"
start_etcd
kube wait "statefulset/$etcd" --for="jsonpath={.status.readyReplicas}=$count" --timeout=30m > /dev/null
say "Restored. 'kubectl get schemachanges,schemafeeds -o wide' shows what is now ahead of the store"
