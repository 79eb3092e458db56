# Eight ranks. The claim "cube-data" must be ReadWriteMany and hold ratings.cube.
apiVersion: v1
kind: Service
metadata:
  name: cube
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    job-name: cube
---
apiVersion: batch/v1
kind: Job
metadata:
  name: cube
spec:
  completionMode: Indexed
  completions: 8
  parallelism: 8
  # One failure ends all eight, so this allows three restarts.
  backoffLimit: 24
  template:
    spec:
      subdomain: cube
      restartPolicy: Never
      securityContext:
        fsGroup: 65534
      containers:
        - name: cube
          image: cube3d
          imagePullPolicy: IfNotPresent
          workingDir: /data
          # Kubernetes may wait several minutes before it replaces a failed pod, and the others must outwait that.
          args: [train, ratings.cube, -o, model, --cluster, --join-timeout, 15m, --tls, /tls, --temp-dir, /data, --checkpoint, progress, --resume]
          env:
            - {name: WORLD_SIZE, value: "8"}
            - {name: MASTER_ADDR, value: cube-0.cube}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: cube-data}
        - name: tls
          secret: {secretName: cube-tls}
