# Sourced by driver.sh: a Kubernetes node in Linux namespaces of its own, where there is no Docker.
# node/init.sh is its first process. The only way in is a relay from a loopback port to the API server.
source hack/cluster/native-images.sh

state=$root/.local/node
volume_count=12

check_host() {
  [[ $(uname) = Linux ]] || die "Docker is not running, and only Linux can run the cluster without it"
  [[ $EUID = 0 ]] || die "without Docker the cluster needs root: start Docker, or run this as root"
  local command missing=()
  for command in containerd ctr crun nft conntrack socat catatonit ip openssl unshare nsenter pgrep sysctl; do
    have "$command" || missing+=("$command")
  done
  for command in /usr/lib/cni/bridge /usr/lib/postgresql/15/bin/postgres /usr/sbin/mariadbd; do
    [[ -x $command ]] || missing+=("$command")
  done
  [[ ${#missing[@]} = 0 ]] ||
    die "${missing[*]} not found. On Debian: apt-get install $(xargs < hack/cluster/node/packages.txt)"
}

# Prints the saved ID of the daemon NAME. After a reboot it may name another process, so look at what it is.
pid_of() {
  local pid
  pid=$(cat "$state/$1.pid" 2> /dev/null) || return 1
  [[ $(cat "/proc/$pid/comm" 2> /dev/null) = "$1" && /proc/$pid/cwd -ef $state ]] && echo "$pid"
}

is_running() { pid_of "$1" > /dev/null; }

start_daemon() {
  (
    cd "$state"
    # A daemon that inherited a pipe or a lock would hold it for as long as it runs.
    for descriptor in "/proc/$BASHPID/fd/"*; do
      ((${descriptor##*/} <= 2)) || eval "exec ${descriptor##*/}>&-"
    done
    echo "$BASHPID" > "$1.pid"
    exec setsid "$@"
  ) < /dev/null > "$state/$1.log" 2>&1 &
}

node_init_pid() {
  local parent
  parent=$(pid_of unshare) && pgrep --parent "$parent"
}

in_node() {
  local init
  init=$(node_init_pid) || die "the cluster's node is not running: run 'make up'"
  nsenter --target "$init" --mount --net --pid -- "$@"
}

await() {
  local what=$1 deadline=$((SECONDS + 300))
  shift
  until ("$@") > /dev/null 2>&1; do
    sleep 0.5
    is_running unshare || die "the node has stopped; its logs are in $state: $(tail -n 5 "$state/unshare.log")"
    ((SECONDS < deadline)) || die "gave up waiting for $what; the node's logs are in $state"
  done
}

# Usage: write_kubeconfig FILE PORT
write_kubeconfig() {
  (
    umask 077
    cat > "$1" << YAML
apiVersion: v1
kind: Config
current-context: local
contexts: [{name: local, context: {cluster: local, user: admin, namespace: default}}]
users: [{name: admin, user: {token: "$(cut -d, -f1 "$state/tokens.csv")"}}]
clusters:
  - name: local
    cluster: {server: "https://127.0.0.1:$2", certificate-authority-data: $(base64 -w0 "$state/api.crt")}
YAML
  )
}

write_credentials() {
  openssl genrsa -out "$state/service-accounts.key" 2048 2> /dev/null
  openssl req -x509 -newkey rsa:2048 -nodes -keyout "$state/api.key" -out "$state/api.crt" -subj /CN=local -days 3650 \
    -addext 'subjectAltName=IP:127.0.0.1,IP:10.244.0.1,IP:10.96.0.1,DNS:kubernetes.default.svc' 2> /dev/null
  echo "$(openssl rand -hex 16),admin,admin,system:masters" > "$state/tokens.csv"
  write_kubeconfig "$state/kubeconfig" 6443
}

start_node() {
  say "Starting a Kubernetes node; its logs are in $state"
  stop_cluster
  mkdir -m 700 "$state"
  cp -r hack/cluster/node "$state/config"
  write_credentials
  start_daemon unshare --pid --mount --net --uts --ipc --fork --kill-child --mount-proc \
    bash config/init.sh "$(dirname "$(readlink .local/bin/kubelet)")"
  await "the API server" test -S "$state/api.sock"
}

start_relay() {
  local port
  port=$(node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => { console.log(`${s.address().port}`); s.close(); })')
  start_daemon socat "TCP-LISTEN:$port,bind=127.0.0.1,fork,reuseaddr,nodelay,backlog=128" UNIX-CONNECT:api.sock
  write_kubeconfig "$KUBECONFIG" "$port"
}

# There is no provisioner: claims without a class bind to these. Those whose claim is gone are emptied for reuse.
provide_volumes() {
  local name
  for name in $(kubectl get pv -o 'jsonpath={.items[?(@.status.phase=="Released")].metadata.name}'); do
    kubectl delete pv "$name" > /dev/null
    rm -rf "$state/volumes/$name"
  done
  for name in $(seq -f local-%g "$volume_count"); do
    install -d -m 777 "$state/volumes/$name"
    sed "s/NAME/$name/" hack/cluster/node/volume.yaml
  done | kubectl apply -f - > /dev/null
}

start_cluster() {
  check_host
  hack/tools.sh kube-apiserver kube-controller-manager kube-scheduler kubelet kube-proxy coredns
  echo native > "$driver_file"
  is_running unshare || start_node
  is_running socat || start_relay
  await "the node to be ready" kubectl wait node/local --for=condition=Ready --timeout=5s
  await "the default service account" kubectl get serviceaccount default
  load_system_images
  provide_volumes
}

stop_cluster() {
  [[ -d $state ]] || return 0
  [[ $EUID = 0 ]] || die "this cluster was started by root, and only root can remove it"
  local pid
  if pid=$(pid_of socat); then kill "$pid"; fi
  # The kernel ends a namespace's every process, mount and address with its first process, and only then does
  # unshare return.
  if pid=$(node_init_pid); then
    kill -KILL "$pid"
    while is_running unshare; do sleep 0.1; done
  fi
  rm -rf "$state"
}
