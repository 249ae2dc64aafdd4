# A starting point for Slack. Copy it to countersign.yaml, and put the tokens and a model key in .env.
# Every key is optional. docs/reference/config-reference.md lists them all.

# Admins answer approval cards. Leave this out to claim the first one with a pairing code.
# admins: ["slack:U012AB3CD"]

agents:
  - name: main
    systemPrompt: You help the platform team.
    workspace: ./workspace
    localTools:
      [
        read_file,
        list_dir,
        grep,
        search_files,
        write_file,
        edit_file,
        "git_*",
        bash,
        schedule,
        delegate,
        manage_agent,
        workflow,
      ]

gate:
  rulePresets: [default]

channels:
  slack:
    botToken: $SLACK_BOT_TOKEN
    appToken: $SLACK_APP_TOKEN
