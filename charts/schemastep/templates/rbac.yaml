{{- $name := include "schemastep.fullname" . }}
{{- $roleName := include "schemastep.globalName" . }}
{{- $roleKind := ternary "ClusterRole" "Role" (empty .Values.watchNamespace) -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $roleKind }}
metadata:
  name: {{ $roleName }}
  {{- with .Values.watchNamespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "schemastep.labels" . | nindent 4 }}
# Kubernetes lets the operator grant only what it holds, so this includes the rights of the nodes.
rules:
  - apiGroups: [schemastep.io]
    resources: [schemachanges]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [schemastep.io]
    resources: [schemaclusters]
    verbs: [get, list, watch, patch]
  - apiGroups: [schemastep.io]
    resources: [schemanodes]
    verbs: [get, list, watch, create, delete]
  - apiGroups: [schemastep.io]
    resources: [schemafeeds]
    verbs: [list, watch]
  - apiGroups: [schemastep.io]
    resources: [schemachanges/status, schemaclusters/status, schemanodes/status, schemafeeds/status]
    verbs: [patch]
  - apiGroups: [batch]
    resources: [jobs]
    verbs: [list, watch, create, delete]
  # To say why a pod does not run, and to follow the pods and workloads of `applications`.
  - apiGroups: [apps]
    resources: [statefulsets, daemonsets]
    verbs: [list, watch]
  - apiGroups: [batch]
    resources: [cronjobs]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
  # To read the Secrets that a resource names, and to generate root's password.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, create]
  # Setting an owner reference needs `delete` where OwnerReferencesPermissionEnforcement is on, as on OpenShift.
  - apiGroups: [""]
    resources: [services, serviceaccounts]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [apps]
    resources: [deployments]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [roles, rolebindings]
    verbs: [get, list, watch, create, patch, delete]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $roleKind }}Binding
metadata:
  name: {{ $roleName }}
  {{- with .Values.watchNamespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "schemastep.labels" . | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: {{ $roleKind }}, name: {{ $roleName }} }
subjects:
  - { kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace | quote }} }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}-election
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "schemastep.labels" . | nindent 4 }}
rules:
  # `create` cannot be limited to a name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [schemastep-operator{{ with .Values.watchNamespace }}-{{ . }}{{ end }}]
    verbs: [get, list, watch, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}-election
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "schemastep.labels" . | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}-election }
subjects:
  - { kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace | quote }} }
