{{- if include "schemastep.runsEtcd" . }}
{{- $name := printf "%s-etcd" (include "schemastep.fullname" .) }}
{{- $members := int .Values.etcd.members }}
{{- $domain := printf "%s.%s.svc" $name .Release.Namespace }}
{{- $selector := include "schemastep.etcdSelector" . }}
{{- $peers := list }}
{{- range until $members }}
{{- $peers = append $peers (printf "%s-%d=http://%s-%d.%s:2380" $name . $name . $domain) }}
{{- end }}

{{- /*
Two new, empty members would elect a leader without the one that has the data. The count is therefore part of the
StatefulSet's selector, which cannot be changed and which its claims inherit.
*/}}
{{- $countedSelector := printf "%s\nschemastep.io/etcd-members: \"%d\"" $selector $members }}
{{- $claim := lookup "v1" "PersistentVolumeClaim" .Release.Namespace (printf "data-%s-0" $name) }}
{{- $installed := dig "metadata" "labels" "schemastep.io/etcd-members" $members $claim | int }}
{{- if ne $installed $members }}
{{- fail (printf "etcd.members cannot change from %d to %d: the claim data-%s-0 holds data of the former. Keep etcd.members=%d, or copy the data to a new release." $installed $members $name $installed) }}
{{- end }}
{{- $pod := dict "root" . "settings" .Values.etcd "selector" $countedSelector -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "schemastep.labels" . | nindent 4 }}
spec:
  replicas: {{ $members }}
  serviceName: {{ $name }}
  # No member is ready before a majority runs.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- $countedSelector | nindent 6 }}
  template:
    metadata: {{- include "schemastep.podMetadata" $pod | nindent 6 }}
    spec:
      automountServiceAccountToken: false
      {{- include "schemastep.podSettings" $pod | nindent 6 }}
      containers:
        - name: etcd
          image: {{ .Values.etcd.image | quote }}
          command: [/usr/local/bin/etcd]
          args:
            - --name=$(POD_NAME)
            - --data-dir=/var/lib/etcd/data
            - --listen-client-urls=http://0.0.0.0:2379
            - --listen-peer-urls=http://0.0.0.0:2380
            - --listen-metrics-urls=http://0.0.0.0:2381
            - --advertise-client-urls=http://$(POD_NAME).{{ .Release.Namespace }}.svc:2379
            - --initial-advertise-peer-urls=http://$(POD_NAME).{{ $domain }}:2380
            - --initial-cluster={{ join "," $peers }}
            - --initial-cluster-token={{ $domain }}
            - --auto-compaction-mode=periodic
            - --auto-compaction-retention={{ .Values.etcd.compactionRetention }}
            - --quota-backend-bytes={{ include "schemastep.etcdQuota" . }}
            - --max-txn-ops={{ int64 .Values.etcd.maxTxnOps }}
            - --max-request-bytes={{ int64 .Values.etcd.maxRequestBytes }}
          env:
            - name: POD_NAME
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
            {{- with include "schemastep.etcdMemory" . | int64 }}
            # Go would otherwise let the heap grow to twice what is in use. The rest is for the pages of the file.
            - name: GOMEMLIMIT
              value: {{ div (mul . 4) 5 | quote }}
            {{- end }}
          ports:
            - { name: client, containerPort: 2379 }
            - { name: peer, containerPort: 2380 }
            - { name: metrics, containerPort: 2381 }
          # A full store takes minutes to index when it starts.
          startupProbe:
            httpGet: { path: /livez, port: metrics }
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 900
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 2
            timeoutSeconds: 10
            failureThreshold: 5
          livenessProbe:
            httpGet: { path: /livez, port: metrics }
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 15
          volumeMounts:
            - { name: data, mountPath: /var/lib/etcd }
          resources: {{- toYaml .Values.etcd.resources | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
          {{- include "schemastep.containerSecurity" . | nindent 10 }}
  volumeClaimTemplates:
    # The API server adds these two and volumeMode, and Argo CD would take them for a difference.
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
      spec:
        volumeMode: Filesystem
        accessModes: [ReadWriteOnce]
        {{- with .Values.etcd.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ .Values.etcd.storage.size | quote }} }
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "schemastep.labels" . | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- $selector | nindent 4 }}
  ports:
    - { name: peer, port: 2380 }
    - { name: metrics, port: 2381 }
{{- range until $members }}
---
# An address that outlives the member's pod, so that clients need no new DNS answer to find it again.
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}-{{ . }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "schemastep.labels" $ | nindent 4 }}
spec:
  publishNotReadyAddresses: true
  selector:
    statefulset.kubernetes.io/pod-name: {{ $name }}-{{ . }}
  ports:
    - { name: client, port: 2379 }
{{- end }}
{{- /* A budget for a lone member would protect nothing, or block every drain. */}}
{{- if and .Values.etcd.podDisruptionBudget (gt $members 1) }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "schemastep.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- $selector | nindent 6 }}
{{- end }}
{{- end }}
