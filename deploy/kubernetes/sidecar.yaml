# gyfallback as a native sidecar of a gateway, for Kubernetes 1.29 or later.
# It starts before the gateway and stops after it, so it catches the CCR-Ts
# that a stopping gateway sends. Change each line marked CHANGE, here and in
# networkpolicy.yaml. docs/deployment.md has the command that makes the Secret.
apiVersion: v1
kind: ConfigMap
metadata:
  name: gyfallback
data:
  gyfallback.yaml: |
    data_dir: /var/lib/gyfallback
    gy:
      # Only the gateway in this pod can reach this.
      listen: [tcp://127.0.0.1:3868]
      origin_realm: example.net                  # CHANGE
      ocs:
        - url: tcp://ocs.example.net:3868        # CHANGE
    sftp:
      listen: 0.0.0.0:2022
      users:
        # billing.pub comes from the Secret, which is mounted beside this file.
        - {name: billing, authorized_keys: billing.pub, delete: true}
    # To upload the files instead, add push_key and known_hosts to the Secret, and:
    # push: {to: ["sftp://billing@192.0.2.30/incoming"], key: push_key, known_hosts: known_hosts, manifests: true}
    crane:
      listen: [tcp://0.0.0.0:17000]
      discovery: 0.0.0.0:17000
      sessions:                                  # [] turns CRANE off
        - id: 1
          name: billing
          servers:
            - {address: 192.0.2.31, priority: 10}  # CHANGE
    admin:
      # The kubelet and Prometheus come to the pod's address.
      listen: 0.0.0.0:9868
---
# Headless, because billing must visit every pod: each has its own records.
apiVersion: v1
kind: Service
metadata:
  name: gyfallback
  labels: {app.kubernetes.io/name: gyfallback}
spec:
  clusterIP: None
  # Billing can still collect from a pod whose gateway is not ready.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: pgw}
  ports:
    - {name: sftp, port: 2022}
    - {name: crane, port: 17000}
    - {name: crane-udp, port: 17000, protocol: UDP}
    - {name: admin, port: 9868}
---
# A StatefulSet gives a replaced pod the same name and the same volume.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pgw
spec:
  serviceName: gyfallback
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: pgw}
  template:
    metadata:
      labels: {app.kubernetes.io/name: pgw}
    spec:
      # The gateway and then the sidecar must both stop within this.
      terminationGracePeriodSeconds: 90
      securityContext:
        fsGroup: 65532
        # The default would open the keys to the group at every start.
        fsGroupChangePolicy: OnRootMismatch
      initContainers:
        - name: gyfallback
          image: registry.example.net/gyfallback:v1.0.0  # CHANGE
          restartPolicy: Always  # this makes it a sidecar
          args: [serve, --config, /etc/gyfallback/gyfallback.yaml]
          env:
            # The node id is in every file name, so each pod needs its own.
            - name: GYFALLBACK_NODE_ID
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: GYFALLBACK_GY_ORIGIN_HOST
              value: $(GYFALLBACK_NODE_ID).gyfallback.example.net  # CHANGE
          ports:
            - {name: sftp, containerPort: 2022}
            - {name: crane, containerPort: 17000}
            - {name: crane-udp, containerPort: 17000, protocol: UDP}
            - {name: admin, containerPort: 9868}
          # The gateway starts once this passes. No probe fails for an OCS or
          # CRANE outage, or for a full disk.
          startupProbe:
            httpGet: {path: /readyz, port: 9868}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: /readyz, port: 9868}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: 9868}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            # No CPU limit: throttling would delay every charging request.
            # Catch-up and interim quota take memory for each held request and session.
            requests: {cpu: 250m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          volumeMounts:
            - {name: gyfallback-data, mountPath: /var/lib/gyfallback}
            - {name: gyfallback-config, mountPath: /etc/gyfallback, readOnly: true}
            # inspect, verify and report unpack archives here.
            - {name: gyfallback-tmp, mountPath: /tmp}
      containers:
        # Its Gy peer is 127.0.0.1:3868, so it must not listen there itself.
        - name: pgw
          image: registry.example.net/pgw:latest  # CHANGE
      volumes:
        - name: gyfallback-config
          projected:
            defaultMode: 0440
            sources:
              - configMap: {name: gyfallback}
              - secret: {name: gyfallback-keys}
        - name: gyfallback-tmp
          emptyDir: {sizeLimit: 1Gi}
  # Unbilled usage must outlive the pod, and the StatefulSet too.
  persistentVolumeClaimRetentionPolicy: {whenDeleted: Retain, whenScaled: Retain}
  volumeClaimTemplates:
    - metadata:
        name: gyfallback-data
      spec:
        # ReadWriteOnce would let two pods on one node share it. This needs a CSI driver.
        accessModes: [ReadWriteOncePod]
        resources:
          requests: {storage: 20Gi}
