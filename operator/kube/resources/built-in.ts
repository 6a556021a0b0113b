// Kubernetes' own kinds, with the fields that are read here. Times are strings, as they are in JSON.
import type { Kind, KubeObject } from "../objects.js";

interface BuiltInCondition {
  readonly type: string;
  readonly status: string;
  readonly reason?: string;
  readonly message?: string;
}

export interface Deployment extends KubeObject {
  readonly spec: { readonly replicas?: number };
  readonly status?: {
    readonly observedGeneration?: number;
    readonly replicas?: number;
    readonly readyReplicas?: number;
    readonly updatedReplicas?: number;
    readonly conditions?: readonly BuiltInCondition[];
  };
}

export interface Job extends KubeObject {
  readonly status?: {
    readonly failed?: number;
    readonly succeeded?: number;
    readonly conditions?: readonly BuiltInCondition[];
  };
}

export interface ContainerState {
  readonly waiting?: { readonly reason?: string; readonly message?: string };
  readonly terminated?: { readonly exitCode: number; readonly reason?: string; readonly message?: string };
}

export interface ContainerStatus {
  readonly name: string;
  readonly state?: ContainerState;
  readonly lastState?: ContainerState;
}

export interface Pod extends KubeObject {
  readonly spec?: { readonly initContainers?: readonly { readonly command?: string[]; readonly args?: string[] }[] };
  readonly status?: {
    readonly phase?: string;
    readonly message?: string;
    readonly conditions?: readonly BuiltInCondition[];
    readonly containerStatuses?: readonly ContainerStatus[];
    readonly initContainerStatuses?: readonly ContainerStatus[];
  };
}

interface Templated {
  readonly template?: { readonly metadata?: Pick<KubeObject["metadata"], "labels" | "annotations"> };
}

/** Whatever makes pods from a template. Each kind has its own part of these fields. */
export interface Workload extends KubeObject {
  readonly spec: Templated & { readonly replicas?: number; readonly jobTemplate?: { readonly spec: Templated } };
  readonly status?: {
    readonly observedGeneration?: number;
    readonly replicas?: number;
    readonly updatedReplicas?: number;
    readonly availableReplicas?: number;
    readonly desiredNumberScheduled?: number;
    readonly currentNumberScheduled?: number;
    readonly updatedNumberScheduled?: number;
    readonly numberAvailable?: number;
    readonly conditions?: readonly BuiltInCondition[];
  };
}

export interface Secret extends KubeObject {
  /** In base64. */
  readonly data?: Readonly<Record<string, string>>;
}

export interface Lease extends KubeObject {
  readonly spec: {
    readonly holderIdentity?: string;
    readonly leaseDurationSeconds?: number;
    readonly leaseTransitions?: number;
  };
}

function kind<T extends KubeObject>(apiVersion: string, name: string): Kind<T> {
  return { apiVersion, kind: name, plural: `${name.toLowerCase()}s` };
}

export const deployments = kind<Deployment>("apps/v1", "Deployment");
export const disruptionBudgets = kind("policy/v1", "PodDisruptionBudget");
export const events = kind("v1", "Event");
export const jobs = kind<Job>("batch/v1", "Job");
export const leases = kind<Lease>("coordination.k8s.io/v1", "Lease");
export const pods = kind<Pod>("v1", "Pod");
export const roleBindings = kind("rbac.authorization.k8s.io/v1", "RoleBinding");
export const roles = kind("rbac.authorization.k8s.io/v1", "Role");
export const secrets = kind<Secret>("v1", "Secret");
export const serviceAccounts = kind("v1", "ServiceAccount");
export const services = kind("v1", "Service");
export const workloads = [
  ...["Deployment", "StatefulSet", "DaemonSet"].map((name) => kind<Workload>("apps/v1", name)),
  ...["CronJob", "Job"].map((name) => kind<Workload>("batch/v1", name)),
];
