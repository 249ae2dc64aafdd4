name: A daily digest for a week
needs: [bash, schedule, message]
cardsBefore: 15
programs:
  jira: "OPS-31  Renew the wildcard certificate  In progress"
answers:
  - { click: ["Allow, with its calls", Allow for this thread, Allow once] }
steps:
  - say: "@bot every morning at eight, post the open OPS tickets to #ops"
    model:
      - say: I will set that up, with the two calls that it needs.
        call: schedule
        args:
          kind: task
          cron: 0 8 * * *
          text: List the open OPS tickets, and post a digest to channel:ops
          calls:
            - { tool: bash, args: '{"command":"jira issue list --project OPS --plain"}' }
            - { tool: message, args: '{"action":"send","target":"channel:ops"}' }
      - It starts tomorrow.
  - skip: 1d
    model:
      - { call: bash, args: { command: jira issue list --project OPS --plain } }
      - { call: message, args: { action: send, target: "channel:ops", text: "Monday: OPS-31 is in progress." } }
      - { say: "Monday's digest is posted.", if: in channel ops }
  - expect: Monday's digest is posted
  - skip: 1d
    model:
      - { call: bash, args: { command: jira issue list --project OPS --plain } }
      - { call: message, args: { action: send, target: "channel:ops", text: "Tuesday: OPS-31 is in progress." } }
      - { say: "Tuesday's digest is posted.", if: in channel ops }
  - expect: Tuesday's digest is posted
  - skip: 1d
    model:
      - { call: bash, args: { command: jira issue list --project OPS --plain } }
      - { call: message, args: { action: send, target: "channel:ops", text: "Wednesday: OPS-31 is in progress." } }
      - { say: "Wednesday's digest is posted.", if: in channel ops }
  - expect: Wednesday's digest is posted
  - skip: 1d
    model:
      - { call: bash, args: { command: jira issue list --project OPS --plain } }
      - { call: message, args: { action: send, target: "channel:ops", text: "Thursday: OPS-31 is in progress." } }
      - { say: "Thursday's digest is posted.", if: in channel ops }
  - expect: Thursday's digest is posted
  - skip: 1d
    model:
      - { call: bash, args: { command: jira issue list --project OPS --plain } }
      - { call: message, args: { action: send, target: "channel:ops", text: "Friday: OPS-31 is in progress." } }
      - { say: "Friday's digest is posted.", if: in channel ops }
  - expect: Friday's digest is posted
  - skip: 1d
    model:
      - { call: bash, args: { command: jira issue list --project OPS --plain } }
      - { call: message, args: { action: send, target: "channel:ops", text: "Saturday: OPS-31 is in progress." } }
      - { say: "Saturday's digest is posted.", if: in channel ops }
  - expect: Saturday's digest is posted
  - skip: 1d
    model:
      - { call: bash, args: { command: jira issue list --project OPS --plain } }
      - { call: message, args: { action: send, target: "channel:ops", text: "Sunday: OPS-31 is in progress." } }
      - { say: "Sunday's digest is posted.", if: in channel ops }
  - expect: Sunday's digest is posted
  - expect: { cards: 1, allowedBy: [vote, grant] }
