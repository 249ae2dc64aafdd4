# The config of compose.yaml. The platforms' tokens and the model's key come from .env beside it.
http:
  host: 0.0.0.0 # within the container: compose.yaml publishes the port on loopback only
channels:
  slack: { botToken: $SLACK_BOT_TOKEN, appToken: $SLACK_APP_TOKEN }
agents:
  - name: main
    workspace: ./workspace
    localTools: [read_file, list_dir, write_file]
