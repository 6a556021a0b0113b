{{/*
etcd keeps every key in memory, where the data takes about three times what it does in the file. So the memory limit
decides the quota, and etcd refuses writes before it can be killed. docs/builtin/tuning.md has the measurements.
*/}}

{{/* In bytes, or 0 without a limit. */}}
{{- define "schemastep.etcdMemory" -}}
{{- $limit := (.Values.etcd.resources | default dict).limits | default dict | dig "memory" 0 | default 0 | toString -}}
{{- $unit := regexFind "[A-Za-z]*$" $limit -}}
{{- $units := dict "" 1 "m" 0.001 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
{{- if not (and (hasKey $units $unit) (regexMatch "^[0-9.]" $limit)) -}}
{{- fail (printf "etcd.resources.limits.memory is %q. Give a quantity such as 8Gi." $limit) -}}
{{- end -}}
{{- mulf (trimSuffix $unit $limit) (get $units $unit) | int64 -}}
{{- end -}}

{{/* The largest quota that the memory can hold, up to the 8 GiB that etcd recommends. */}}
{{- define "schemastep.etcdSafeQuota" -}}
{{- div (include "schemastep.etcdMemory" .) 5 | default 8589934592 | min 8589934592 -}}
{{- end -}}

{{/* An upgrade lowers it only when told to: a store that is larger would refuse every write. */}}
{{- define "schemastep.etcdQuota" -}}
{{- $quota := include "schemastep.etcdSafeQuota" . -}}
{{- $installed := lookup "apps/v1" "StatefulSet" .Release.Namespace (printf "%s-etcd" (include "schemastep.fullname" .)) -}}
{{- range dig "spec" "template" "spec" "containers" list $installed -}}
{{- range .args -}}
{{- if hasPrefix "--quota-backend-bytes=" . }}{{ $quota = max $quota (trimPrefix "--quota-backend-bytes=" .) }}{{ end -}}
{{- end -}}
{{- end -}}
{{- .Values.etcd.quotaBytes | default $quota | int64 -}}
{{- end -}}

{{- define "schemastep.etcdSizingWarning" -}}
{{- $quota := include "schemastep.etcdQuota" . | int64 -}}
{{- $memory := include "schemastep.etcdMemory" . | int64 -}}
{{- if and (include "schemastep.runsEtcd" .) $memory (gt (mul 5 $quota) $memory) }}

WARNING: etcd may run out of memory before it reaches its quota of {{ div $quota 1048576 }} MiB. Raise
etcd.resources.limits.memory to {{ div (mul 5 $quota) 1048576 }}Mi or, if the data fits, set etcd.quotaBytes={{ div $memory 5 }}.
{{- end -}}
{{- end -}}
