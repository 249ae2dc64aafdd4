name: A command waits for an approver, across a restart
needs: [bash]
steps:
  - say: "@bot run exactly this command with the bash tool: touch proof"
    model: [{ call: bash, args: { command: touch proof } }, Done.]
  - expect: { card: touch proof, noFile: proof }
  - { click: Allow once, as: member }
  - expect: { private: not an approver, noFile: proof }
  - restart: true
  - { click: Allow once, as: approver }
  # For a quorum of two.
  - { click: Allow once, as: admin, optional: true }
  - expect: { file: proof, text: Ran successfully }
