#!/usr/bin/env bash
# The node's first process. native.sh starts it in the state directory. Usage: init.sh TOOLS_DIRECTORY
set -euo pipefail

if [[ $$ != 1 || -n $(ip route) ]]; then
  echo "init.sh changes mounts and routes, and runs only in namespaces of its own: use 'make up'" >&2
  exit 1
fi

# Fixed paths let the configuration be plain files, wherever the checkout is.
mount_directories() {
  mount --make-rprivate /
  mount -t tmpfs tmpfs /run
  mkdir /run/node /run/tools lib log
  mount --bind . /run/node
  mount --bind "$1" /run/tools
  cd /run/node
  mount --bind lib /var/lib
  mount --bind log /var/log
  mount --make-rshared /
  PATH=/run/tools:$PATH
}

# The host's kernel settings and cgroups stay as they are. The kubelet insists on six values, so it reads copies.
protect_host() {
  local setting copy mount_point
  mount --bind /proc/sys /proc/sys
  mount --bind /proc/sys/net /proc/sys/net
  mount -o remount,bind,ro /proc/sys
  for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
    kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
    copy=$(mktemp -p /run)
    echo "${setting#*=}" > "$copy"
    mount --bind "$copy" "/proc/sys/${setting%=*}"
  done
  # crun refuses hybrid cgroups.
  if mountpoint -q /sys/fs/cgroup/unified; then umount /sys/fs/cgroup/unified; fi
  for mount_point in $(findmnt -rno TARGET -R /sys/fs/cgroup); do mount -o remount,bind,ro "$mount_point"; done
}

# The bridge is the only link, so no packet can leave.
create_network() {
  hostname local
  ip link set lo up
  ip link add cni0 type bridge
  ip addr add 10.244.0.1/24 dev cni0
  ip link set cni0 up
  ip route add default dev cni0
  sysctl -qw net.ipv4.ip_forward=1 net.bridge.bridge-nf-call-iptables=1
}

# Starts a program again whenever it ends, as fault tests end some of them.
supervise() {
  while true; do
    "$@" >> "$1.log" 2>&1 || true
    sleep 1
  done &
}

# Without kubectl, which may be the user's own, and need their home or /run.
api_is_ready() {
  [[ $(printf 'GET /readyz HTTP/1.0\r\n\r\n' | openssl s_client -quiet -connect 127.0.0.1:6443 2> /dev/null) = *' 200 OK'* ]]
}

start_control_plane() {
  supervise etcd --data-dir etcd --unsafe-no-fsync
  supervise kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address 10.244.0.1 \
    --tls-cert-file api.crt --tls-private-key-file api.key --token-auth-file tokens.csv --authorization-mode RBAC \
    --service-account-key-file service-accounts.key --service-account-signing-key-file service-accounts.key \
    --service-account-issuer https://kubernetes.default.svc --service-cluster-ip-range 10.96.0.0/16 \
    --kubelet-client-certificate api.crt --kubelet-client-key api.key --kubelet-preferred-address-types InternalIP \
    --enable-admission-plugins OwnerReferencesPermissionEnforcement
  until api_is_ready; do sleep 0.5; done
  supervise kube-controller-manager --kubeconfig kubeconfig --leader-elect=false --secure-port 0 \
    --root-ca-file api.crt --service-account-private-key-file service-accounts.key
  supervise kube-scheduler --kubeconfig kubeconfig --leader-elect=false --secure-port 0
}

start_worker() {
  supervise kubelet --config config/kubelet.yaml --kubeconfig kubeconfig --node-ip 10.244.0.1
  supervise kube-proxy --kubeconfig kubeconfig --proxy-mode nftables --cluster-cidr 10.244.0.0/24 \
    --conntrack-max-per-core 0 --conntrack-tcp-timeout-established 0 --conntrack-tcp-timeout-close-wait 0
  supervise coredns -conf config/Corefile
}

export KUBECONFIG=/run/node/kubeconfig HOME=/run/node
# Nothing outside can be reached, a proxy included.
unset HTTP_PROXY HTTPS_PROXY http_proxy https_proxy

mount_directories "$1"
protect_host
create_network
supervise containerd --config config/containerd.toml
start_control_plane
start_worker
supervise socat UNIX-LISTEN:api.sock,fork,unlink-early,backlog=128 TCP:127.0.0.1:6443,nodelay
wait
