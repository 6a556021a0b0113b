# A patch, for Kustomize or for:
#   kubectl -n argocd patch configmap argocd-cm --type merge --patch-file health-check.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: argocd-cm
data:
  resource.customizations.health.schemastep.io_SchemaChange: &health |
    local status = obj.status or {}
    if status.observedGeneration == nil or status.observedGeneration ~= obj.metadata.generation then
      return { status = "Progressing", message = "Waiting for the operator to see the latest spec." }
    end

    local holding, waitsForPods = {}, false
    for _, condition in ipairs(status.conditions or {}) do
      if condition.status == "True" then
        holding[condition.type] = condition
      end
      waitsForPods = waitsForPods or condition.reason == "WaitingForApplications"
    end

    if holding.Stalled then
      return { status = "Degraded", message = holding.Stalled.message }
    end
    -- The sync has to go on, as it is what replaces those pods.
    if holding.Reconciling and waitsForPods then
      return { status = "Healthy", message = holding.Reconciling.message }
    end
    if holding.Reconciling then
      local reason = holding.Reconciling.reason
      local waitsForPeople = reason == "Paused" or reason == "HeldBeforePublic"
      return { status = waitsForPeople and "Suspended" or "Progressing", message = holding.Reconciling.message }
    end
    if holding.Ready then
      return { status = "Healthy", message = holding.Ready.message }
    end
    return { status = "Progressing", message = "Waiting for a status." }
  resource.customizations.health.schemastep.io_SchemaCluster: *health
  resource.customizations.health.schemastep.io_SchemaFeed: *health
