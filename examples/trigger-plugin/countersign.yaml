# From a checkout: npm start -- --config examples/trigger-plugin/countersign.yaml
dataDir: ../../data/trigger-plugin
admins: ["web:owner"]
channels:
  web: {}
agents:
  - { name: main, workspace: ../../workspace, localTools: [read_file, list_dir] }
plugins:
  - use: ./index.js
    config: { url: "http://127.0.0.1:8080/", target: "web:channel:general", every: 10s }
