{{- /*
Once the operator is gone, nothing would take its finalizer off a resource, and deleting one would hang. This Job
does, after the operator has lost the right to put it back.
*/}}
{{- $name := printf "%s-uninstall" (include "schemastep.fullname" .) }}
{{- $roleName := printf "%s-uninstall" (include "schemastep.globalName" .) }}
{{- $roleKind := ternary "ClusterRole" "Role" (empty .Values.watchNamespace) }}
{{- $selector := printf "%s\napp.kubernetes.io/component: uninstall" (include "schemastep.releaseLabels" .) }}
{{- /* An injected sidecar would never exit, and so the Job would never end. It needs only the API server. */}}
{{- $noIstio := dict "sidecar.istio.io/inject" "false" }}
{{- $noOthers := dict "linkerd.io/inject" "disabled" "consul.hashicorp.com/connect-inject" "false" "vault.hashicorp.com/agent-inject" "false" "dapr.io/enabled" "false" }}
{{- $settings := deepCopy .Values.operator }}
{{- $_ := set $settings "podLabels" (merge (dict "kuma.io/sidecar-injection" "disabled") $noIstio ($settings.podLabels | default dict)) }}
{{- $_ := set $settings "podAnnotations" (merge $noOthers $noIstio ($settings.podAnnotations | default dict)) }}
{{- $pod := dict "root" . "settings" $settings "selector" $selector }}
{{- define "schemastep.uninstallMetadata" -}}
labels: {{- include "schemastep.labels" . | nindent 2 }}
annotations:
  helm.sh/hook: post-delete
  helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- end -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  {{- include "schemastep.uninstallMetadata" . | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $roleKind }}
metadata:
  name: {{ $roleName }}
  {{- with .Values.watchNamespace }}
  namespace: {{ quote . }}
  {{- end }}
  {{- include "schemastep.uninstallMetadata" . | nindent 2 }}
rules:
  - apiGroups: [schemastep.io]
    resources: [schemachanges]
    verbs: [get, list, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $roleKind }}Binding
metadata:
  name: {{ $roleName }}
  {{- with .Values.watchNamespace }}
  namespace: {{ quote . }}
  {{- end }}
  {{- include "schemastep.uninstallMetadata" . | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: {{ $roleKind }}, name: {{ $roleName }} }
subjects:
  - { kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace | quote }} }
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  {{- include "schemastep.uninstallMetadata" . | nindent 2 }}
    helm.sh/hook-weight: "1"
spec:
  backoffLimit: 3
  template:
    metadata: {{- include "schemastep.podMetadata" $pod | nindent 6 }}
    spec:
      serviceAccountName: {{ $name }}
      restartPolicy: Never
      {{- include "schemastep.podSettings" $pod | nindent 6 }}
      containers:
        - name: release-finalizers
          image: {{ include "schemastep.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - operator
            - --release-finalizers
            {{- include "schemastep.watchArgs" . | nindent 12 }}
          resources: {{- toYaml .Values.operator.resources | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
          {{- include "schemastep.containerSecurity" . | nindent 10 }}
