name: A task is handed to another agent, and its answer comes back
needs: [delegate]
steps:
  - { say: /agents create Scout template=knowledge-base, as: admin, in: dm }
  - expect: Created
  - say: "@bot delegate this to Scout, and tell me its answer: what is 17 times 3?"
    as: member
    in: channel
    model:
      - { call: delegate, args: { agent: Scout, task: What is 17 times 3? } }
      - It is 51.
      - { if: It is 51., say: Scout says 51. }
  - expect: "51"
  - say: /agents log
  - expect: "`Scout`, done"
