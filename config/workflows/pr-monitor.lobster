# Needs gh_pr_view in the agent's localTools, and gh signed in. Ask the bot:
#   "Run the workflow pr-monitor repo=acme/api pr=7 every ten minutes"
name: pr-monitor
description: Say what has changed about a pull request since the last run, and nothing if nothing has
args:
  repo: { description: OWNER/NAME }
  pr: { description: Its number, type: integer }
steps:
  - id: look
    description: Compare the pull request with what the last run saw
    pipeline: >
      workflows.run --name github.pr.monitor --args-json '{"repo": ${repo}, "pr": ${pr}}'
    retry: { max: 3, delay: 10s }

  - id: report
    when: $look.json.changed
    stdin: $look.json
    pipeline: |
      template '${repo}#${pr} {{prSnapshot.title}}
      Now: {{prSnapshot.state | lower}}, review {{prSnapshot.reviewDecision | default "none" | lower | replace _ " "}}
      Changed: {{summary.changedFields | join}}
      {{prSnapshot.url}}'
