# A platform team's agent, for the scripted jobs in jobs/:
#   countersign qa run config/jobs --config config/jobs.yaml
admins: ["web:owner"]
agents:
  - name: main
    localTools: [read_file, list_dir, grep, write_file, edit_file, bash, run_tests, "repo_*", schedule, message]
    testCommand: sh test.sh

gate:
  rulePresets: [default, read-only]
  rules:
    - id: production
      when: { command: ["helm {upgrade,rollback} production", "kubectl {apply,create,scale,set} production"] }
      then: approve
      quorum: 2
      reason: it changes production
