{{/* Short enough for the longest suffix, and for the hash that a StatefulSet adds to its name in a label. */}}
{{- define "schemastep.fullname" -}}
{{- $derived := ternary .Release.Name (printf "%s-schemastep" .Release.Name) (contains "schemastep" .Release.Name) -}}
{{- .Values.fullnameOverride | default $derived | trunc 44 | trimSuffix "-" -}}
{{- end -}}

{{/* For objects outside the release's namespace, where two releases of one name would collide. */}}
{{- define "schemastep.globalName" -}}
{{ include "schemastep.fullname" . }}-{{ .Release.Namespace }}
{{- end -}}

{{- define "schemastep.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end -}}

{{- define "schemastep.releaseLabels" -}}
app.kubernetes.io/name: schemastep
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "schemastep.labels" -}}
{{ include "schemastep.releaseLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end -}}

{{- define "schemastep.operatorSelector" -}}
{{ include "schemastep.releaseLabels" . }}
app.kubernetes.io/component: operator
{{- end -}}

{{- define "schemastep.etcdSelector" -}}
{{ include "schemastep.releaseLabels" . }}
app.kubernetes.io/component: etcd
{{- end -}}

{{/* Not empty where the chart runs the SchemaCluster's etcd. */}}
{{- define "schemastep.runsEtcd" -}}
{{- if and .Values.cluster.enabled (not (or .Values.cluster.spec.postgres .Values.cluster.spec.mysql)) (not (dig "etcd" "endpoints" nil .Values.cluster.spec)) }}true{{ end -}}
{{- end -}}

{{- define "schemastep.watchArgs" -}}
{{- with .Values.watchNamespace -}}
- --watch-namespace
- {{ . | quote }}
{{- end -}}
{{- end -}}

{{/* The metadata of a pod. Takes `settings` (.Values.operator or .Values.etcd) and `selector`. */}}
{{- define "schemastep.podMetadata" -}}
labels: {{- merge (fromYaml .selector) .settings.podLabels | toYaml | nindent 2 }}
{{- with .settings.podAnnotations }}
annotations: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end -}}

{{/* Not empty where the platform assigns user IDs, and refuses pods that ask for their own. */}}
{{- define "schemastep.assignsUsers" -}}
{{- $detected := .Capabilities.APIVersions.Has "security.openshift.io/v1" -}}
{{- if ternary .Values.openShift $detected (kindIs "bool" .Values.openShift) }}true{{ end -}}
{{- end -}}

{{/* What every pod's spec has. Takes `root`, `settings` and `selector`. */}}
{{- define "schemastep.podSettings" -}}
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  {{- if not (include "schemastep.assignsUsers" .root) }}
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  {{- end }}
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
{{- with .root.Values.imagePullSecrets }}
imagePullSecrets: {{- toYaml . | nindent 2 }}
{{- end }}
{{- with .settings.nodeSelector }}
nodeSelector: {{- toYaml . | nindent 2 }}
{{- end }}
{{- with .settings.tolerations }}
tolerations: {{- toYaml . | nindent 2 }}
{{- end }}
{{- with .settings.priorityClassName }}
priorityClassName: {{ quote . }}
{{- end }}
affinity:
  {{- if .settings.affinity }}
  {{- toYaml .settings.affinity | nindent 2 }}
  {{- else }}
  podAntiAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - weight: 100
        podAffinityTerm:
          topologyKey: kubernetes.io/hostname
          labelSelector:
            matchLabels: {{- .selector | nindent 14 }}
  {{- end }}
{{- end -}}

{{- define "schemastep.containerSecurity" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
{{- end -}}
