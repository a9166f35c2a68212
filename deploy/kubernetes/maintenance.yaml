# Holds a site's volume while its daemon is stopped, for `backup` and `backup --restore`.
apiVersion: v1
kind: Pod
metadata:
  name: maintenance
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  enableServiceLinks: false
  terminationGracePeriodSeconds: 1
  securityContext:
    runAsNonRoot: true
    runAsUser: 10001
    runAsGroup: 10001
    fsGroup: 10001
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: maintenance
      image: localhost/update-scheduler:0.2.0
      command: [sleep, "3600"]
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
      volumeMounts:
        - {name: state, mountPath: /data}
  volumes:
    - name: state
      persistentVolumeClaim: {claimName: state}
