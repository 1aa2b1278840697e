//! The ConfigMap, the Service and the StatefulSet.
//!
//! Checkpoints belong to an instance's number, and a StatefulSet gives each number to one pod.

use penstock_spec::ConnectorId;
use serde_json::{Value, json};

use crate::options::Options;
use crate::placement::{Placement, digest};
use crate::pod::{Pod, SPEC_DIR};

/// The Dockerfile's user.
const USER: u32 = 65532;
const SPEC_FILE: &str = "spec.json";
/// After the drain, leases are given back.
const CLOSING_SECONDS: u64 = 20;
const DEFAULT_MILLICORES: u64 = 100;

pub struct Workload<'a> {
    pub options: &'a Options,
    pub placement: &'a Placement,
    pub id: &'a ConnectorId,
    pub replicas: u32,
    pub spec: String,
    pub memory: u64,
}

impl Workload<'_> {
    pub fn manifests(&self, pod: Pod) -> Vec<Value> {
        let Self { placement, options, .. } = self;
        let service = json!({
            "clusterIP": "None",
            // A stalled instance is not ready, and its metrics matter most.
            "publishNotReadyAddresses": true,
            "selector": placement.labels(),
            "ports": [{"name": "metrics", "port": options.metrics_port}],
        });
        let stateful_set = json!({
            "replicas": self.replicas,
            "serviceName": placement.name,
            "podManagementPolicy": "Parallel",
            "selector": {"matchLabels": placement.labels()},
            "template": self.template(pod),
        });
        vec![
            placement.object("v1", "ConfigMap", "data", json!({SPEC_FILE: self.spec})),
            placement.object("v1", "Service", "spec", service),
            placement.object("apps/v1", "StatefulSet", "spec", stateful_set),
        ]
    }

    fn template(&self, mut pod: Pod) -> Value {
        pod.annotations.insert("penstock/connector".into(), self.id.to_string());
        // The spec is read once, so a change to it has to replace the pods.
        pod.annotations.insert("penstock/spec-sha256".into(), digest(&self.spec));
        let (volumes, mounts) = pod.volumes(&self.placement.name);
        let mut spec = json!({
            "automountServiceAccountToken": pod.needs_service_account_token,
            "enableServiceLinks": false,
            "terminationGracePeriodSeconds":
                self.options.drain_timeout.as_secs().min(i32::MAX as u64) + CLOSING_SECONDS,
            "securityContext": {
                "fsGroup": USER,
                "fsGroupChangePolicy": "OnRootMismatch",
                "seccompProfile": {"type": "RuntimeDefault"},
            },
            "containers": [self.container(&pod, mounts)],
            "volumes": volumes,
        });
        if let Some(name) = &self.placement.pod_settings.service_account {
            spec["serviceAccountName"] = name.as_str().into();
        }
        let metadata = json!({"labels": self.placement.labels(), "annotations": pod.annotations});
        json!({"metadata": metadata, "spec": spec})
    }

    fn container(&self, pod: &Pod, mounts: Vec<Value>) -> Value {
        let options = self.options;
        let mut words = vec![
            "run".into(),
            format!("{SPEC_DIR}/{SPEC_FILE}"),
            "--instance-id=$(INSTANCE_ID)".into(),
            "--metrics-address=$(POD_IP)".into(),
            format!("--metrics-port={}", options.metrics_port),
            literal(&format!("--broker={}", options.broker.trim())),
        ];
        words.extend(pod.flags.iter().chain(&options.run_flags).map(|flag| literal(flag)));
        let field =
            |name, path| json!({"name": name, "valueFrom": {"fieldRef": {"fieldPath": path}}});
        let mut variables = vec![
            field("INSTANCE_ID", "metadata.labels['apps.kubernetes.io/pod-index']"),
            field("POD_IP", "status.podIP"),
        ];
        variables.extend(
            pod.variables
                .iter()
                .map(|(name, value)| json!({"name": name, "value": literal(value)})),
        );
        let get = |path| json!({"path": path, "port": "metrics"});
        json!({
            "name": "connector",
            "image": options.image,
            "command": ["host"],
            "args": words,
            "env": variables,
            "ports": [{"name": "metrics", "containerPort": options.metrics_port}],
            // The port opens once the component is pulled and compiled.
            "startupProbe": {"httpGet": get("/metrics"), "periodSeconds": 2, "failureThreshold": 300},
            // Not /health: a restart does not end an outage of the outside system.
            "livenessProbe": {"httpGet": get("/metrics"), "timeoutSeconds": 5, "failureThreshold": 6},
            "readinessProbe": {"httpGet": get("/health"), "timeoutSeconds": 5},
            "resources": self.resources(),
            "securityContext": {
                "runAsNonRoot": true,
                "runAsUser": USER,
                "runAsGroup": USER,
                "readOnlyRootFilesystem": true,
                "allowPrivilegeEscalation": false,
                "capabilities": {"drop": ["ALL"]},
            },
            "volumeMounts": mounts,
        })
    }

    fn resources(&self) -> Value {
        let pod_settings = &self.placement.pod_settings;
        let mebibytes = |bytes: u64| format!("{}Mi", bytes.div_ceil(1 << 20));
        let mut limits = json!({"memory": mebibytes(self.memory)});
        if let Some(bytes) = pod_settings.disk_bytes {
            limits["ephemeral-storage"] = mebibytes(bytes).into();
        }
        let mut requests = limits.clone();
        requests["cpu"] =
            format!("{}m", pod_settings.millicores.unwrap_or(DEFAULT_MILLICORES)).into();
        if pod_settings.millicores.is_some() {
            limits["cpu"] = requests["cpu"].clone();
        }
        json!({"requests": requests, "limits": limits})
    }
}

/// Kubernetes expands `$(NAME)` in arguments and variables, and reads `$$` as `$`.
fn literal(text: &str) -> String {
    text.replace('$', "$$")
}
